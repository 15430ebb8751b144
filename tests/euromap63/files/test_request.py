import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.errors import InputError
from fbc.euromap63.files.commands import Connect, Execute, Invalid
from fbc.euromap63.files.request import read_request

BOTH = 'REQ_0001 CONNECT ;\r\nREQ_0002 EXECUTE "\\\\PC\\share\\a;b.JOB"; // run it\r\n'
COMMANDS = (Connect("REQ_0001"), Execute("REQ_0002", "\\\\PC\\share\\a;b.JOB"))


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n"])
def test_however_it_is_saved(encoding, line_end):
    request = read_request((BOTH.replace("\r\n", line_end) + "\x1a").encode(encoding))
    assert (request.commands, request.problems, request.complete) == (COMMANDS, (), True)


@pytest.mark.parametrize(
    ("text", "tolerance"),
    [
        ("00000001 connect;", "keyword-case"),
        ("00000001 EXECUTE a.job;", "unquoted-file"),
        ("00000001 CONNECT\n00000002 CONNECT;", "missing-semicolon"),
        ("00000001 CONNECT;00000001 CONNECT;", "repeated-identifier"),
    ],
)
def test_tolerances(text, tolerance):
    assert [problem.tolerance for problem in read_request(text.encode()).problems] == [tolerance]


def test_a_wrong_command_hides_no_other():
    request = read_request(b"1 CONNECT;\r\n00000002 EXECUTE;\r\n00000003 CONNECT;")
    short, bare, good = request.commands
    assert (short.identifier, bare.identifier, good) == ("????????", "00000002", Connect("00000003"))
    assert (bare.code.number, bare.problem.line, bare.problem.column) == (2, 2, 17)


def test_garbage_is_one_wrong_command():
    assert len(read_request(b"a;b;c;d;").commands) == 1


@pytest.mark.parametrize("data", [b"", b" \r\n// nothing", b"00000001 CONNECT;" * 1001])
def test_no_command_or_too_many(data):
    with pytest.raises(InputError, match="command"):
        read_request(data)


@pytest.mark.parametrize("text", [BOTH, "00000001 EXECUTE report.job;"])
def test_no_prefix_is_another_command(text):
    whole = read_request(text.encode()).commands
    for length in range(1, len(text)):
        request = read_request(text[:length].encode())
        valid = tuple(command for command in request.commands if not isinstance(command, Invalid))
        assert valid == whole[: len(valid)]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.binary(max_size=40) | st.text('01CONNECT EXU";/[\r\n\x00\x1c\x85', max_size=40).map(str.encode))
def test_any_bytes_give_commands_or_our_error(data):
    try:
        request = read_request(b"00000001 " + data)
    except InputError:
        return
    assert all(len(command.identifier) == 8 for command in request.commands)


def test_each_wrong_command_gets_an_answer_of_its_own():
    commands = read_request(b"00000001 PING;\r\n00000002 STATUS;\r\n").commands
    assert [(type(each), each.identifier) for each in commands] == [(Invalid, f"0000000{n}") for n in (1, 2)]


def test_a_comment_ends_an_identifier():
    assert read_request(b"00000001// first\r\nCONNECT;").commands == (Connect("00000001"),)
