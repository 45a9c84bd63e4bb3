"""Stored states outlive the renaming of their classes and fields."""

import sys
from types import ModuleType

from turbinedx.data import state
from turbinedx.data.codec import decode, encode

BEFORE = """
class Memory(RunningState):
    seen: int
    kept: list
"""
AFTER = """
@renamed("former_module:Memory", seen="count")
class CounterState(RunningState):
    count: int
    kept: list
"""


def install(monkeypatch, name, source):
    module = ModuleType(name)
    monkeypatch.setitem(sys.modules, name, module)
    exec(f"from turbinedx.plugin import RunningState, renamed\n{source}", vars(module))
    return module


def test_a_state_is_read_into_its_renamed_class(monkeypatch):
    monkeypatch.setitem(state.RENAMED, "former_module:Memory", None)  # so that the name is forgotten afterwards
    del state.RENAMED["former_module:Memory"]
    stored = encode({"state": install(monkeypatch, "former_module", BEFORE).Memory(3, [1.5])})
    monkeypatch.delitem(sys.modules, "former_module")
    present = install(monkeypatch, "present_module", AFTER)
    read = decode(stored)["state"]
    assert (type(read), read.count, read.kept) == (present.CounterState, 3, [1.5])
    assert decode(encode(read)).count == 3
