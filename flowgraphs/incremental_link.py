"""Incremental redundancy: the sender does not know the SNR, and sends a frame only until the receiver has it.

Source > Encoder > IncrementalSender > BpskMapper > AwgnChannel > BpskDemapper > IncrementalReceiver > ErrorMeter
                           ^                                                             |
                           +------------------------- answers ---------------------------+

Run this file to see the energy that it saves. --help lists the options.
"""

if __name__ == "__main__":  # before the slow imports, so that Ctrl-C is handled during them
    from psilink.tools.cli import run_command

    run_command("incremental")

from psilink import blocks
from psilink.blocks import Block, ErrorMeter, Flowgraph
from psilink.blocks.codes import MultilevelCode


def incremental_link(
    code: MultilevelCode, source: Block, meter: ErrorMeter, esn0_db: float, step_db: float, seed: int
) -> Flowgraph:
    encoder = blocks.Encoder(code)
    sender = blocks.IncrementalSender(code, step_db)
    mapper = blocks.BpskMapper()
    channel = blocks.AwgnChannel(esn0_db, seed)
    demapper = blocks.BpskDemapper(esn0_db)
    receiver = blocks.IncrementalReceiver(code, step_db)

    graph = Flowgraph()
    graph.connect(source, encoder, sender, mapper, channel, demapper, receiver, meter["received"])

    # One bit back for each piece: stop, or go on.
    graph.connect(receiver["answers"], sender["answers"])

    # Only the meter sees what was sent.
    graph.connect(source, meter["sent"])
    return graph
