import threading

import numpy as np
import pytest
import zmq

from psilink.blocks import ANY, Frames
from psilink.blocks.runtime.execution.edges import Inlet, Outlet
from psilink.blocks.support.errors import Stopped


class StopsOnThirdLook(threading.Event):
    looks = 0

    def is_set(self):
        self.looks += 1
        return self.looks >= 3


def test_a_sender_whose_peer_has_died_waits_to_be_stopped_and_does_not_take_the_blame():
    with zmq.Context() as context:
        outlet = Outlet(context, "tcp://127.0.0.1:*", ANY, StopsOnThirdLook())
        with outlet.socket, pytest.raises(Stopped):
            outlet.send([b"header", b"data"])


def test_inside_a_process_large_arrays_arrive_uncopied_and_read_only_and_in_order_with_small_ones():
    arrays = [np.full((1, length), number) for number, length in enumerate([100_000, 3, 200_000, 100_000, 3])]
    with zmq.Context() as context:
        outlet = Outlet(context, "inproc://edge", ANY, threading.Event())
        inlet = Inlet(context, outlet.address, ANY, outlet.lent)
        with outlet.socket, inlet.socket:
            for array in arrays:
                outlet.put(Frames.of(array), 0.0)
            for array in arrays:
                inlet.fetch()
                data = inlet.take().data
                assert np.array_equal(data, array)
                assert (np.shares_memory(data, array), data.flags.writeable) == (array.size > 3, False)
    assert not outlet.lent
