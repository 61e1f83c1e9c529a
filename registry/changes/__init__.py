"""The one write path for standing data, with its rule checks and knock-on effects.

Start with `operations.propose`. It lays edits over a draft as a `proposed_change`, follows their
`knock_on_effects`, and then looks for `invalid_edits` and `breaches` of the rules. Once it is
written, its `differences` say who must be told.
"""
