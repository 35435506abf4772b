"""Work that is spread over the cores from within such work."""

import weakref

import numpy as np

from tonescope.runtime.threads import in_parallel


def test_finished_inner_work_is_freed_while_the_pool_is_still_busy():
    def outer(item):
        def inner():
            array = np.zeros(4)
            in_parallel(array.fill, range(4))
            return weakref.ref(array)

        return inner()() is None

    assert all(in_parallel(outer, range(200)))
