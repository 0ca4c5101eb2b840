"""The plugin route: a small compiled fix, for builds without the PYTHON package."""

from __future__ import annotations

import ctypes
import os
import weakref
from ctypes import c_char, c_char_p, c_int, c_int64, c_void_p
from enum import IntEnum
from typing import Any

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError, LmpcorrError, RunError, SetupError
from lmpcorr.host.build import plugin_path
from lmpcorr.host.callbacks import describe, end_job, shielded
from lmpcorr.host.invoke import parse_variables
from lmpcorr.host.library import Library, view
from lmpcorr.host.protocol import Client, Define, Group, Host, Link, Source, Staged, Variable, missed_steps, reset_error


class _Event(IntEnum):
    DEFINE, RESET, BEGIN, FLUSH, POLL, SAVE, CHECKPOINT, MISSED = range(8)


class _Channel(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("lmp", "fix")),
        *((name, c_int64) for name in ("serial", "event", "failed", "nwords")),
        ("words", ctypes.POINTER(c_char_p)),
        *(
            (name, c_int64)
            for name in ("nevery", "next_sample", "due", "seen", "count", "capacity", "halt", "checkpoint")
        ),
        *((name, c_void_p) for name in ("samples", "output", "atom_values", "record")),
        ("record_size", c_int64),
        ("message", c_char * 4096),
    )


class _Block(ctypes.Structure):
    _fields_ = (
        *((name, c_int64) for name in ("nslots", "room", "changed")),
        *((name, c_void_p) for name in ("rows", "since", "counts", "boxes", "values")),
    )


_Callback = ctypes.CFUNCTYPE(None, c_void_p)
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "set_up": (None, _Callback, c_char_p),
    "offer_styles": (None, c_void_p),
    "log": (None, c_void_p, c_char_p),
    "many_body": (c_int, c_void_p),
    "last_step": (c_int64, c_void_p),
    "source": (c_int, c_void_p, c_char, c_char_p, c_void_p),
    "group": (c_char_p, c_void_p, c_int, c_void_p),
    "fix_style": (c_char_p, c_void_p, c_char_p),
    "serial": (c_int64, c_void_p, c_char_p),
    "add_value": (None, c_void_p, c_int, c_char, c_char_p, c_int, c_int),
    "stage": (c_void_p, c_void_p, c_int, c_int),
    "add_helper": (c_int, c_void_p, c_char_p, c_char_p),
    "allocate": (None, c_void_p, *[c_int] * 6),
    "record": (c_int64, c_void_p, c_char_p, c_char_p, c_void_p),
}


def obstacle(lammps: Library) -> str | None:
    """Why this LAMMPS cannot take the plugin route, if it cannot."""
    return None if "PLUGIN" in lammps.lmp.installed_packages else "this LAMMPS lacks the PLUGIN package"


class _Plugin:
    """The compiled library. One serves all instances in the process."""

    def __init__(self) -> None:
        self.hosts: weakref.WeakValueDictionary[int, PluginHost] = weakref.WeakValueDictionary()
        self.path = ""
        self.call: dict[str, Any] = {}
        self._callback = _Callback(shielded(self._on_event, self._on_error))
        self._channel: _Channel | None = None

    def load(self, path: str, styles: list[str]) -> None:
        if self.path:
            return
        try:
            library = ctypes.CDLL(path)
        except OSError as error:
            raise SetupError(
                f"the plugin does not load ({error}); delete it to have it built again, "
                "and keep LMPCORR_CACHE in a folder that all nodes see"
            ) from None
        for name, signature in _SIGNATURES.items():
            self.call[name] = ctypes.PYFUNCTYPE(*signature)((f"lmpcorr_{name}", library))
        self.call["set_up"](self._callback, " ".join(styles).encode())
        self.path = path

    def _on_event(self, address: int) -> None:
        self._channel = channel = _Channel.from_address(address)
        host = self.hosts.get(channel.lmp)
        if host is None or host.lammps.closed:
            raise InputError("lmpcorr is not attached to this LAMMPS instance; call lmpcorr.attach(lmp) first")
        host.on_event(channel)
        channel.failed = 0
        self._channel = None

    def _on_error(self, error: BaseException) -> None:
        """Leave the message for the fix, which raises it as a LAMMPS error."""
        channel, self._channel = self._channel, None
        if channel is None:
            # Ctrl-C came before the event was read, so the instance is not known.
            running = [host for host in self.hosts.values() if not host.lammps.closed and host.lammps.running]
            if running:
                end_job(running[0], error)
            return
        host = self.hosts.get(channel.lmp)
        link = host.by_serial.get(channel.serial) if host else None
        subject = f"fix {link.client.id}: " if link else ""
        if host and not isinstance(error, LmpcorrError) and host.ranks.size > 1:
            end_job(host, error, subject)
        message = subject + describe(error)
        if host:
            host.failure = (type(error) if isinstance(error, LmpcorrError) else RunError)(message)
        channel.message = message.encode(errors="replace")[:4000]


_plugin = _Plugin()


class PluginLink(Link):
    def __init__(self, host: PluginHost, client: Client, channel: _Channel) -> None:
        super().__init__(client)
        self._host, self._lammps, self._channel, self.serial = host, host.lammps, channel, channel.serial
        plan, call = client.plan, _plugin.call
        for command in plan.helpers:
            if not call["add_helper"](channel.fix, *(part.encode() for part in command.split(" ", 1))):
                raise InputError(f"fix {client.id}: `{command}` failed: {channel.message.decode()}")
        for peratom, values in enumerate((plan.values, plan.atom_values)):
            for value in values:
                index = (*value.index, 0, 0)[:2]
                call["add_value"](channel.fix, peratom, (value.kind or "a").encode(), value.name.encode(), *index)
        if staging := plan.staging:
            self._block = _Block.from_address(call["stage"](channel.fix, staging.molecules, staging.masses))
        channel.nevery, channel.capacity, channel.checkpoint = plan.nevery, self.capacity, plan.checkpoint
        channel.next_sample, channel.due = client.next_sample, client.due()
        call["allocate"](
            channel.fix, len(plan.shape), *(*plan.shape, 1, 1)[:2], plan.nfreq, plan.restartable, plan.follows_ids
        )
        self._samples = view(channel.samples, (self.capacity, len(plan.values)))
        self._output = view(channel.output, plan.shape)
        self.publish(client.output())

    @property
    def alive(self) -> bool:
        return _plugin.call["serial"](self._lammps.handle, self.client.id.encode()) == self.serial

    def on_event(self, event: int) -> None:
        channel = self._channel
        if event == _Event.RESET:
            raise reset_error(channel.seen, self._lammps.step)
        self.flush()
        if event == _Event.BEGIN:
            self.client.begin()
            channel.next_sample, channel.due = self.client.next_sample, self.client.due()
        elif event == _Event.CHECKPOINT:
            self.checkpoint()
        elif event == _Event.MISSED:
            self._host.warn(f"fix {self.client.id}: {missed_steps(channel.seen, self._lammps.step)}")
        elif event == _Event.SAVE:
            if not self._lammps.running:
                self._host.checkpoint_or_warn(self)
            # LAMMPS writes it after this call, so it has to be kept.
            self._record = self.client.record()
            channel.record, channel.record_size = ctypes.cast(c_char_p(self._record), c_void_p), len(self._record)

    def flush(self) -> None:
        if count := self._channel.count:
            self._channel.count = 0
            self.client.take(self._samples[:count])
            self._channel.due = self.client.due()

    def publish(self, array: Floats) -> None:
        self._output[...] = array

    def atom_values(self) -> Floats:
        shape = self._lammps.setting("nlocal"), len(self.client.plan.atom_values)
        return view(self._channel.atom_values, shape)

    def staged(self, count: int) -> Staged:
        block, nvalues = self._block, len(self.client.plan.atom_values)
        return Staged(
            rows=view(block.rows, (block.nslots, 3), "i8"),
            since=view(block.since, (block.nslots,), "i8"),
            counts=view(block.counts, (count,), "i8"),
            boxes=view(block.boxes, (count, 3, 3)).copy(),
            values=view(block.values, (count, block.room, nvalues)),
            changed=bool(block.changed),
        )

    def halt(self) -> None:
        self._channel.halt = 1


class PluginHost(Host):
    route = "plugin"
    keeps_records = stages = True

    def __init__(self, library: Library, define: Define, styles: list[str]) -> None:
        super().__init__(library, define, styles)
        self.by_serial: dict[int, PluginLink] = {}
        #: The error behind the LAMMPS error that a fix has last raised.
        self.failure: LmpcorrError | None = None
        # A definition starts either in LAMMPS, with a fix that needs its client, or in Python, with a client.
        self._new_fix: _Channel | None = None
        self._new_client: Client | None = None
        path = self.ranks.on_root(lambda: _plugin.path or plugin_path(library))
        self.ranks.on_each(lambda: _plugin.load(path, styles))
        if self.ranks.max(int(not library.has_style("fix", styles[0]))):
            if '"' in path:
                raise SetupError(f"LAMMPS cannot load {path}; set LMPCORR_CACHE to a path without quotes")
            library.command(f'plugin load "{_plugin.path}"')
        _plugin.call["offer_styles"](library.handle)
        _plugin.hosts[library.handle] = self

    def on_event(self, channel: _Channel) -> None:
        if channel.event == _Event.DEFINE:
            self._define(channel)
        elif channel.event != _Event.POLL:
            self.by_serial[channel.serial].on_event(channel.event)

    def _define(self, channel: _Channel) -> None:
        self.links()
        self._new_fix = channel
        try:
            if self._new_client:
                self.install(self._new_client)
            else:
                self.define([os.fsdecode(channel.words[i]) for i in range(channel.nwords)])
        finally:
            self._new_fix = None

    def install(self, client: Client) -> None:
        if self._new_fix:
            link = PluginLink(self, client, self._new_fix)
            self._links[client.id] = self.by_serial[link.serial] = link
            return
        self._new_client = client
        try:
            self.lammps.command(f"fix {client.id} {client.group} {client.style}")
        finally:
            self._new_client = None

    def forget(self, id: str) -> None:
        link = self._links.pop(id)
        assert isinstance(link, PluginLink)
        del self.by_serial[link.serial]

    def remove(self, id: str) -> None:
        self.lammps.command(f"unfix {id}")
        self.forget(id)

    def file(self, path: str) -> None:
        self.failure = None
        try:
            self.lammps.file(path)
        except InputError as error:
            raise self.failure or error from error.__cause__

    def log(self, text: str) -> None:
        if self.ranks.rank == 0:
            _plugin.call["log"](self.lammps.handle, f"{text}\n".encode(errors="replace"))

    def source(self, kind: str, name: str) -> Source | None:
        flags = (c_int * 13)()
        found = _plugin.call["source"](self.lammps.handle, kind.encode(), name.encode(), flags)
        return Source.from_flags(list(flags)) if found else None

    def variables(self) -> dict[str, Variable]:
        info = self.lammps.function("variable_info", c_int, c_int, c_char_p, c_int)
        buffer = ctypes.create_string_buffer(1 << 20)
        variables: dict[str, Variable] = {}
        for i in range(len(self.lammps.names("variable"))):
            info(self.lammps.handle, i, buffer, len(buffer) - 1)
            variables |= parse_variables(buffer.value.decode(errors="replace"))
        return variables

    def groups(self) -> dict[str, Group]:
        dynamic = c_int()
        return {
            name.decode(): Group(1 << i, bool(dynamic.value))
            for i in range(32)
            if (name := _plugin.call["group"](self.lammps.handle, i, ctypes.byref(dynamic)))
        }

    def fix_style(self, id: str) -> str | None:
        style = _plugin.call["fix_style"](self.lammps.handle, id.encode())
        return style.decode() if style else None

    def many_body(self) -> bool:
        return bool(_plugin.call["many_body"](self.lammps.handle))

    def restart_record(self, id: str, style: str) -> bytes | None:
        address = c_void_p()
        size = _plugin.call["record"](self.lammps.handle, id.encode(), style.encode(), ctypes.byref(address))
        return ctypes.string_at(address, max(size, 0)) if size else None

    @property
    def last_step(self) -> int:
        return _plugin.call["last_step"](self.lammps.handle)
