"""A settlement run: cut into shards of NMIs, summed by workers, and joined into results.

Start with `lifecycle`, then `shard_sums` and `run_results`.
"""
