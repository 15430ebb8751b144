import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.errors import InputError
from fbc.euromap63.files.dataset import read_dataset, write_dataset
from fbc.euromap63.files.values import quote


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.text(st.characters(min_codepoint=32, codec="utf-8"), max_size=30))
def test_a_text_is_read_as_it_was_written(text):
    (setting,) = read_dataset(write_dataset({"SetDescMat[1,2]": quote(text)}).encode()).settings
    assert (setting.token, setting.constant.text) == ("SetDescMat[1,2]", text)


def test_no_prefix_is_a_data_set():
    text = write_dataset({"SetTimCyc": "12.5", "SetDescPrt": '"END;"'})
    for length in range(text.rindex("END") + 3):
        with pytest.raises(InputError):
            read_dataset(text[:length].encode())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("DATASET 2;END;", "does not start with"),
        ("DATASET 1;\nSET a 1;\nSET a 2;END;", "3:1: a has two values"),
        ("DATASET 1;ABORT ALL;END;", "only SET"),
        ("DATASET 1;\nSET a 1,5;END;", "2:8"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        read_dataset(text.encode(), file="x")
