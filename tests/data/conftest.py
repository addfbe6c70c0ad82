import pytest

from maintopt.errors import on_command_line


@pytest.fixture(autouse=True)
def _messages_name_flags():
    before = on_command_line.set(True)
    yield
    on_command_line.reset(before)
