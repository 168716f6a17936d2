"""Opening a model file, however it was packed and saved."""

import bz2
import gzip
import lzma
import tracemalloc

import pytest

from alphacut.models.errors import InputError
from alphacut.tasks.loading import model_file
from alphacut.tasks.loading.model_file import read_model_file

LP = "Minimize\n 2 {0}\nSubject To\n need: {0} >= 10\nEnd\n"
PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}


def columns(path, content, *settings):
    path.write_bytes(content)
    return read_model_file(path, *settings).model.columns


@pytest.mark.parametrize("name", ["m.lp", "m.lp.gz", "m.LP.BZ2", "m.v2.lp.xz"])
@pytest.mark.parametrize("pack", [bytes, *PACKERS.values()])
def test_the_content_tells_how_a_file_is_packed(tmp_path, name, pack):
    assert columns(tmp_path / name, pack(LP.format("x").encode())) == ["x"]


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_damaged_archive(tmp_path, suffix):
    packed = PACKERS[suffix](LP.format("x").encode())
    for content in (packed[:-9], packed[:20] + bytes(9) + packed[29:]):
        with pytest.raises(InputError, match="it is damaged"):
            columns(tmp_path / f"m.lp{suffix}", content)


def test_an_empty_file(tmp_path):
    with pytest.raises(InputError, match="is empty"):
        columns(tmp_path / "m.mps", b"\n")


def test_a_zip_archive(tmp_path):
    with pytest.raises(InputError, match="Unpack it first"):
        columns(tmp_path / "m.lp", b"PK\x03\x04")


def test_a_plain_file_is_refused_by_its_size_without_being_read(tmp_path):
    with (tmp_path / "m.lp").open("wb") as file:
        file.truncate(1_060_000_000)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"1,060\.0 MB, and the limit is 1,000 MB"):
        read_model_file(tmp_path / "m.lp")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1e7


@pytest.mark.parametrize("suffix", PACKERS)
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(model_file, "MAX_MODEL_BYTES", 2_000_000)
    # The damage at the end would be reported if unpacking got that far.
    content = (PACKERS[suffix](b" " * 1_000_000) * 40)[:-5]
    with pytest.raises(InputError, match="larger than the limit of 2 MB"):
        columns(tmp_path / f"m.lp{suffix}", content)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    text = "\\ Köln\n" + LP.format("Zürich")
    assert columns(tmp_path / "m.lp", text.replace("\n", end).encode(encoding)) == ["Zürich"]


def test_a_comment_in_another_code_page_does_not_matter(tmp_path):
    content = "\\ Tromsø\n".encode("cp1252") + LP.format("Plzeň").encode()
    assert columns(tmp_path / "m.lp", content) == ["Plzeň"]


def test_a_name_that_depends_on_the_code_page_needs_to_be_confirmed(tmp_path):
    path, content = tmp_path / "m.lp", LP.format("Přerov").encode("cp1250")
    with pytest.raises(InputError, match=r"line 2: .* If 'Pøerov' is right, put data_format"):
        columns(path, content)
    with pytest.raises(InputError, match="no code page 'czech'"):
        columns(path, content, "czech")
    assert columns(path, content, "cp1250") == ["Přerov"]
    assert columns(path, LP.format("Tromsø").encode("cp1252"), None, ["cost[Tromsø]"]) == ["Tromsø"]
