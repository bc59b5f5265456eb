import csv
import io
import os
import random
from pathlib import Path

import pytest

from batch.helpers import posix_only
from sidemark import SidemarkError
from sidemark._jobs.embed import EmbedJob
from sidemark._jobs.manifest import read_manifest

PLAIN = "input,output,text\na.jpg,out/é.jpg,007\nb c.jpg,2.jpg,Zoë 1.50\n"


def read(tmp_path, content, **options):
    path = tmp_path / "jobs.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(read_manifest(path, **options))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        *(
            PLAIN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        ("\ufeff" + PLAIN.replace(",", "\t").replace("\n", "\r\n")).encode("utf-16-be"),
        *(PLAIN.replace(",", delimiter) for delimiter in (";", "\t", "|", ", ", " ; ")),
        *(PLAIN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,\n  \n")),
        PLAIN.replace("input,output,text", "INPUT, Output ,Text"),
        PLAIN.replace("input,output,text", '"input","output","text"'),
        'Spring mailing; "final, draft\n\n' + PLAIN,
        "sep=;\n" + PLAIN.replace(",", ";"),
        PLAIN + "\ufeffinput,output,text\n\x1a",
        ",note,text,output,input\n0,x,007,out/é.jpg,a.jpg\n1,,Zoë 1.50,2.jpg,b c.jpg\n",
        "input,output,text,hex\na.jpg,out\\é.jpg,,0x30 30 37\nb c.jpg,2.jpg,Zoë 1.50\n",
    ],
)
def test_every_way_of_saving_gives_the_same_jobs(tmp_path, content):
    assert read(tmp_path, content) == [
        EmbedJob(tmp_path / "a.jpg", tmp_path / "out/é.jpg", b"007"),
        EmbedJob(tmp_path / "b c.jpg", tmp_path / "2.jpg", b"Zo\xc3\xab 1.50"),
    ]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_payloads_stay_as_typed(tmp_path, delimiter, caplog):
    generator = random.Random(1)
    texts = ["007", "1e5", "NA", "TRUE", "=1+1", "#1", " padded ", "01/02/2024"]
    texts += ["x".join(generator.choices(',;\t"\n\r\\ 水\u2028', k=6)) for _ in range(200)]
    table = io.StringIO()
    csv.writer(table, delimiter=delimiter).writerows(
        [("input", "output", "text"), *(("a", "b", t) for t in texts)]
    )
    assert [job.payload.decode() for job in read(tmp_path, table.getvalue())] == texts
    (warning,) = caplog.messages
    assert "line 8: spaces round a text are kept" in warning


def test_a_guessed_code_page_is_announced_and_can_be_named(tmp_path, caplog):
    content = ("input,output,text\n" + "a,b,c\n" * 3000 + "a,b,Łódź\n").encode("cp1250")
    assert read(tmp_path, content, encoding="cp1250")[-1].payload.decode() == "Łódź"
    assert not caplog.messages
    assert read(tmp_path, content)[-1].payload.decode() == "£ódŸ"
    (message,) = caplog.messages
    assert all(part in message for part in ("line 3002", "£ódŸ", "--encoding"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header row"),
        ("a.jpg,b.jpg,x\n", "no header row"),
        (b"PK\x03\x04", "save it as CSV"),
        ("input,output,text\n,,\n", "no rows"),
        ("title\ninput,output,name\n", "line 2: the header needs a column text or hex"),
        ("input,output,text,Text\n", "two columns called text"),
        ('input,output,text\na,b,"two\nlines"\n\na,c,\n', "line 5: the payload is empty"),
        ("input,output,text\na,b,Smith, Jo\n", "line 2: ' Jo' is under no column"),
        ('input,output,text\na,b,"open\na,c,x\n', "line 2: check the quotes"),
        ("input,output,text\n,b,x\n", "line 2: the input is empty"),
        ("input,output,text\na\0,b,x\n", "line 2: .* is not a path"),
        ("input,output,text,hex\na,b,x,00\n", "not both"),
        ("input,output,hex\na,b,7\n", "line 2: '7' is not hex"),
        (f"input,output,text\na,b,{'x' * 129}\n", "line 2: .*128"),
        ("input,output,text\na,b,Zoë\n".encode() + b"a,c,\xe9\n", "line 3: this is not UTF-8"),
        ("input,output,text\na,b,水印样本图片\n".encode("gbk"), "line 2: .*--encoding"),
        (b"input,output,text\na,b,\x81\n", "--encoding"),
        pytest.param("input,output,text\na,C:\\b.jpg,x\n", "Windows drive", marks=posix_only),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(SidemarkError, match=cause):
        read(tmp_path, content)


def test_missing_file_and_unknown_encoding(tmp_path):
    with pytest.raises(SidemarkError, match=r"cannot read the manifest .*absent\.csv"):
        list(read_manifest(tmp_path / "absent.csv"))
    with pytest.raises(SidemarkError, match="unknown encoding"):
        read(tmp_path, PLAIN, encoding="zip")


@posix_only
def test_a_pipe_starts_paths_at_the_current_folder():
    reader, writer = os.pipe()
    os.write(writer, PLAIN.encode("utf-16"))
    os.close(writer)
    assert [job.input for job in read_manifest(f"/dev/fd/{reader}")] == [Path("a.jpg"), Path("b c.jpg")]
    os.close(reader)
