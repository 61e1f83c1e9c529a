import threading
from concurrent.futures import Future
from contextlib import contextmanager

from django.db import connection, transaction


def in_a_thread(work, *arguments):
    """Returns its future. The thread has a connection of its own, and closes it."""
    future = Future()

    def run():
        try:
            result = work(*arguments)
        except BaseException as error:
            connection.close()
            future.set_exception(error)
        else:
            connection.close()
            future.set_result(result)

    threading.Thread(target=run, daemon=True).start()
    return future


@contextmanager
def uncommitted(write):
    """Another connection has done `write`, and commits only as the block ends."""
    is_written, may_commit = threading.Event(), threading.Event()

    def hold():
        try:
            with transaction.atomic():
                write()
                is_written.set()
                may_commit.wait(60)
        finally:
            is_written.set()

    future = in_a_thread(hold)
    try:
        assert is_written.wait(60)
        if future.done():
            future.result()
        yield
    finally:
        may_commit.set()
        future.result(60)
