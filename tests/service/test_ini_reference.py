from tests.support.ini_reference import MARK, PAGE, tables


def test_the_reference_is_what_the_settings_say():
    written = PAGE.read_text("utf-8").partition(MARK)[2]
    assert written == tables(), "run: python -m tests.support.ini_reference"
