import re
from pathlib import Path

import numpy as np
import pytest

from psilink import blocks
from psilink.blocks import ArraySink, Flowgraph, InputError, Stage
from psilink.blocks.codes import CmCode, PolarCode, load_code
from psilink.blocks.graph_files.catalogue import catalogue
from psilink.blocks.runtime.block import arguments_of
from psilink.flowgraphs.nbiot_link import nbiot_link
from psilink.tools.commands.block.listing import specimen
from support import ROOT
from support.devices import TEXT, write_devices

SAMPLE = (ROOT / "tests/samples/graph_1.toml").read_text()
DATA = bytes(range(64))


@pytest.fixture(autouse=True)
def folder(in_an_empty_folder):
    Path("in.bin").write_bytes(DATA)


def load(text, *variables, **options):
    Path("graph.toml").write_text(text)
    return Flowgraph.load("graph.toml", *variables, **options)


def test_a_file_of_version_1_runs():
    graph = load(SAMPLE)
    status = graph.run()
    assert Path("out.bin").read_bytes() == DATA
    assert status.blocks["encoder"].pid == status.blocks["source"].pid != status.blocks["sink"].pid
    assert list(map(str, status.stages)) == ["encoder, mapper, channel"]


def test_variables_keep_their_types_and_fill_in_text():
    graph = load(SAMPLE, {"esn0_db": "-3.5", "name": "7"})
    assert (graph["channel"].esn0_db, str(graph["sink"].path)) == (-3.5, "7.bin")
    with pytest.raises(InputError, match=r"no variable 'esn0' \(did you mean esn0_db\?\)"):
        load(SAMPLE, {"esn0": "1"})


def test_a_file_is_read_as_editors_save_it():
    Path("graph.toml").write_bytes(b"\xef\xbb\xbf" + SAMPLE.replace("\n", "\r\n").encode())
    assert Flowgraph.load("graph.toml")["channel"].esn0_db == -10


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"BpskMapper"', '"BpskMaper"', "line 12, block mapper: unknown block 'BpskMaper' (did you mean BpskMapper?)"),
        (
            "length =",
            "lenght =",
            "line 10, block source: RawFileSource has no parameter 'lenght' (did you mean length?)",
        ),
        (", length = 128", "", "block source: RawFileSource needs length="),
        ("length = 128", "length = true", "length must be a whole number, not True"),
        ("length = 128", "length = [1]", "length must be a whole number, not [1]"),
        ('Encoder", profile', 'Encoder", profil', "no parameter 'profil' (did you mean profile?)"),
        ('Encoder", profile = "nb128"', 'Encoder", profile = "nb129"', "block encoder: "),
        ('type = "PackBits"', 'typ = "PackBits"', "block packer: it needs a type"),
        ("> mapper >", "> maper >", "line 2, connect: there is no block 'maper' (did you mean mapper?)"),
        ("> mapper >", "> mapper.inn >", "mapper has no input 'inn' (did you mean in?)"),
        ("> mapper >", "> >", "is no chain of blocks"),
        ("> mapper >", ">", "block mapper: it is not connected"),
        (
            '"BpskMapper"',
            '"Repeat", times = 1',
            "connect: mapper.out carries 8192 bits a frame but channel.in takes symbols",
        ),
        ('"AwgnChannel", esn0_db = "$esn0_db"', '"AwgnChannel", esn0_db = "$esn0"', "(did you mean esn0_db?)"),
        ("[parts]", "[part]", "part: a graph file has no such key (did you mean parts?)"),
        ("version = 1", "version = 2", "of version 2, and this reads 1; upgrade psilink"),
        ("version = 1", "", "must begin with the line: version = 1"),
        ('tx = ["source"', 'tx = ["sink", "source"', "parts: sink is in two parts"),
        ('"mapper", "channel"]]', '"mapper", "sink"]]', "lies in several parts"),
        ('"channel > demapper" =', '"channel > demaper" =', "links: there is no block 'demaper'"),
        ("${name}.bin", "./in.bin", "block sink: it would write over ./in.bin, which is the file of source"),
        ("${name}.bin", "graph.toml", "which is the graph file itself"),
        ('"in.bin"', '"gone.bin"', "block source: "),
        ('"PackBits"', '"nowhere:Mine"', "cannot load nowhere:Mine"),
    ],
)
def test_a_mistake_names_its_place_and_the_nearest_name(right, wrong, message):
    assert right in SAMPLE
    with pytest.raises(InputError, match=re.escape(message)):
        load(SAMPLE.replace(right, wrong))
    assert (Path("in.bin").read_bytes(), Path("out.bin").exists()) == (DATA, False)


def test_all_the_blocks_mistakes_are_given_at_once():
    with pytest.raises(InputError, match=r"block mapper: .* block packer: "):
        load(SAMPLE.replace("BpskMapper", "Mapper").replace("PackBits", "Pack"))


def test_parts_run_by_themselves_and_meet_at_their_link():
    address = {"link": f"ipc://{Path('link').resolve()}"}
    receiver = load(SAMPLE, address, part="rx").start()
    assert list(load(SAMPLE, address, part="tx").run().blocks)[-2:] == ["channel", "to demapper"]
    receiver.wait(60)
    assert Path("out.bin").read_bytes() == DATA
    with pytest.raises(InputError, match=re.escape('add under [links]: "channel > demapper" =')):
        load(SAMPLE.partition("[links]")[0], part="rx")


def test_a_users_block_and_function_are_found_beside_the_file_and_can_have_workers():
    Path("graphs").mkdir()
    Path("graphs/my_graph_blocks.py").write_text(
        "from psilink.blocks import ANY, Block\n"
        "class Scale(Block):\n"
        "    inputs = outputs = {'in': ANY}\n"
        "    stateless = True\n"
        "    def __init__(self, by: float): self.by = by\n"
        "    def work(self, x): return self.by * x\n"
    )
    Path("graphs/graph.toml").write_text("""
        version = 1
        connect = "source > scale > negate > sink"
        [blocks]
        source = { type = "ArraySource", data = [[1, "2j"]] }
        scale = { type = "my_graph_blocks:Scale", by = 3, workers = 2 }
        negate = { type = "Apply", function = "numpy:negative" }
        sink = { type = "ArraySink" }
    """)
    graph = Flowgraph.load("graphs/graph.toml")
    graph.save("again.toml")
    for one in graph, Flowgraph.load("again.toml"):
        one.run()
        assert one["sink"].data.tolist() == [[-3, -6j]]


def test_a_saved_link_gives_the_same_frames_with_its_changes_and_its_stages(iot128):
    code, sink = iot128.with_decoder(list_size=4), ArraySink()
    graph = nbiot_link(code, blocks.RandomSource(code.k, 30), sink, blocks.ErrorMeter(), 0, 0, 1)
    graph.set("AwgnChannel", esn0_db=-24.5)
    graph.stages = [Stage("BpskMapper", "AwgnChannel", workers=2)]
    graph.save("link.toml")
    loaded = Flowgraph.load("link.toml")
    assert list(map(str, loaded.run().stages)) == list(map(str, graph.run().stages))
    assert 0 < sink.ok.sum() < 30
    assert np.array_equal(loaded["ArraySink"].data, sink.data)


@pytest.mark.parametrize(
    "code",
    [CmCode(5), PolarCode(8, [0, 1, 2, 4]), load_code("turbo:40"), load_code("nb128:2048").with_decoder(risk=0.5),
     load_code("iot40").with_decoder(ebn0_db=3.25)],
    ids=["cm", "polar", "rival", "prefix", "unnamed"],
)  # fmt: skip
def test_every_kind_of_code_is_saved(code):
    kind = {CmCode: blocks.CmEncoder, PolarCode: blocks.PolarEncoder}.get(type(code), blocks.Encoder)
    encoder = kind(code).named("encoder")
    source = blocks.RandomSource(encoder.inputs["in"].length, 1)
    Flowgraph().connect(source, encoder, blocks.NullSink()).save("graph.toml")
    loaded, payload = Flowgraph.load("graph.toml")["encoder"], blocks.drive(source)["out"].data
    assert np.array_equal(loaded.work(payload), encoder.work(payload))
    assert getattr(loaded.code, "decoder_settings", None) == getattr(code, "decoder_settings", None)


@pytest.mark.parametrize("name", catalogue())
def test_every_block_is_saved_and_loaded_with_its_arguments(name):
    block, graph = specimen(catalogue()[name]).named("it"), Flowgraph()
    if given := arguments_of(block).get("devices"):
        given.path = write_devices(".", TEXT.replace("barn", "1"))
    for port in block.inputs:
        graph.connect(blocks.ZmqSource("tcp://127.0.0.1:5555", wire="native"), block[port])
    for port in block.outputs:
        graph.connect(block[port], blocks.NullSink())
    graph.save("graph.toml")
    loaded = Flowgraph.load("graph.toml")["it"]
    assert type(loaded) is type(block)
    plain = {
        key: value for key, value in arguments_of(block).items() if key not in ("code", "block", "like", "devices")
    }
    assert plain.items() <= arguments_of(loaded).items()


def test_what_a_file_cannot_hold_is_named_and_nothing_is_written():
    graph = Flowgraph().connect(blocks.RandomSource(1), blocks.Apply(lambda x: x), blocks.NullSink())
    with pytest.raises(InputError, match="Apply cannot be saved in a graph file: no other program can import <lambda>"):
        graph.save("graph.toml")
    assert not Path("graph.toml").exists()


def test_a_recording_that_would_state_no_true_rate_gets_a_warning(warnings):
    graph = Flowgraph().connect(blocks.SignalSource(8000, 0), blocks.SampleFileSink("out.wav", blocks.IQ))
    graph.save("graph.toml")
    Flowgraph.load("graph.toml")
    assert "out.wav will state a rate of 1 Hz" in warnings.text
