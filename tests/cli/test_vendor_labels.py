import json

from tests.support.process import fbc


def test_check_and_show_take_a_vendor_s_labels(samples, tmp_path):
    job, table = tmp_path / "1.fil", samples / "oma/vendor-labels.tsv"
    job.write_bytes(b"REQ=FIL\r\nJOB=1\r\n_WRAP=5;45\r\n")
    assert "warning" not in fbc("check", job).stdout
    assert "_WRAP: 45 is above 30" in fbc("check", job, "--vendor-labels", table).stdout
    assert "wrap of the frame" in fbc("show", job, "--vendor-labels", table).stdout
    assert fbc("check", job, "--vendor-labels", job).returncode == 2


def test_a_label_table_is_a_file_that_fbc_reads(samples):
    shown = json.loads(fbc("show", samples / "oma/vendor-labels.tsv", "--json").stdout)
    assert shown["kind"] == "oma-labels"
    assert [label["name"] for label in shown["labels"] if label["patient"]] == ["_FOR"]
