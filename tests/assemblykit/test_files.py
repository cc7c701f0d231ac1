import pytest
from scipy import stats

import assemblykit as ak
from assemblykit import files

TEXT = ak.examples()["tandem"].replace("stations.cut", 'stations."Säge"')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_another_way_is_the_same_model(tmp_path, encoding, newline):
    (tmp_path / "saved.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    (tmp_path / "clean.toml").write_bytes(TEXT.encode())
    assert ak.load(tmp_path / "saved.toml") == ak.load(tmp_path / "clean.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "network"\ndue_time = 3,5', "line 2.*with a point"),
        ("kind = \u201cnetwork\u201d", "straight quotes"),
        ("kind = network", "in quotes"),
        ("", "kind: is missing"),
        ('kind = "netwrk"', "did you mean 'network'"),
        ("a = " + "[" * 5000, "nested"),
    ],
    ids=range(6),
)
def test_a_broken_file_is_named_with_its_fix(tmp_path, text, message):
    (tmp_path / "m.toml").write_text(text, "utf-8")
    with pytest.raises(ak.ModelError, match=rf"m\.toml: .*{message}"):
        ak.load(tmp_path / "m.toml")


ODD = ak.Network(
    arrivals=ak.Constant(rate=0.25),
    stations={
        'no. "1"': {"service": ak.PhaseType(initial=[1, 0], generator=[[-2, 1], [1, -3]]), "feeds": "dist"},
        "dist": {"service": 1, "servers": "infinite"},
    },
    search={"stations.dist.service": {"values": [1, {"dist": "exponential", "mean": 1}]}},
    limits={"cost": {"at_most": 0}},
)


@pytest.mark.parametrize("source", [*ak.examples(), ODD])
def test_a_saved_model_loads_equal(tmp_path, source):
    ak.save(ak.load(source), tmp_path / "m.toml")
    assert ak.load(tmp_path / "m.toml") == ak.load(source)


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    def records():
        yield {"a": 1}
        raise KeyboardInterrupt

    (tmp_path / "log.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        files.save_records(records(), tmp_path / "log.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_scipy_time_cannot_be_saved(tmp_path):
    with pytest.raises(ak.ModelError, match="named dist"):
        ak.save(ak.load("tandem", {"stations.cut.service": stats.gamma(2, scale=0.1)}), tmp_path / "m.toml")


@pytest.mark.parametrize(
    "text", ["a" + ".a" * 100_000 + " = 1", 'kind = "network"\na = ' + "[" * 40 + "]" * 40], ids=range(2)
)
def test_deep_nesting_is_refused(tmp_path, text):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(ak.ModelError, match="limit of 32 levels"):
        ak.load(tmp_path / "m.toml")
