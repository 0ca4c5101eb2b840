"""The Python side of the compiled fix."""

from __future__ import annotations

import ctypes
import os
import re
import weakref
from ctypes import c_char_p, c_int, c_void_p
from typing import Any

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.heat_flux_support import HeatFlux
from lmpcorr.errors import InputError, LmpcorrError, SetupError, choices
from lmpcorr.host.callbacks import shielded
from lmpcorr.host.drive import check_run, is_drive
from lmpcorr.host.library import LammpsError, Library, view
from lmpcorr.host.plan import Group, Source, Staged, Variable, parse_variables
from lmpcorr.host.plugin.build import plugin_path
from lmpcorr.host.plugin.channel import HALT, INTERRUPT, SIGNATURES, Block, Callback, Channel, Event
from lmpcorr.host.plugin.flux_compute import FluxCompute
from lmpcorr.host.plugin.loading import check_layout, load
from lmpcorr.host.protocol import Client, Define, Host, Link, as_failure, missed_steps, reset_error


class _Plugin:
    """The compiled library. One serves all instances in the process."""

    def __init__(self) -> None:
        self.hosts: weakref.WeakValueDictionary[int, PluginHost] = weakref.WeakValueDictionary()
        self.path = ""
        self.call: dict[str, Any] = {}
        self._callback = Callback(shielded(self._on_event, self._on_error))
        self._channel: Channel | None = None

    def load(self, lammps: Library, styles: list[str]) -> None:
        """Load the library, unless all ranks have it, and tell it of the styles."""
        if lammps.ranks.any(not self.path):
            library, path = load(lammps.ranks, lammps.ranks.on_root(lambda: self.path or plugin_path(lammps)))
            check_layout(library, lammps)
            if not self.path:
                for name, signature in SIGNATURES.items():
                    self.call[name] = ctypes.PYFUNCTYPE(*signature)((f"lmpcorr_{name}", library))
                self.path = path
        self.call["set_up"](self._callback, " ".join(styles).encode(), lammps.exceptions)

    def _on_event(self, address: int) -> None:
        self._channel = channel = Channel.from_address(address)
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
                running[0].end_job(error)
            return
        host = self.hosts.get(channel.lmp)
        link = host.by_serial.get(channel.serial) if host else None
        subject = f"fix {link.client.id}: " if link else ""
        if host and not isinstance(error, LmpcorrError) and host.ranks.size > 1:
            host.end_job(error, subject)
        failure = as_failure(error, subject)
        if host:
            host.failure, failure._logged = failure, True
        channel.message = str(failure).encode(errors="replace")[:4000]


_plugin = _Plugin()


class _CompiledDrive:
    """The helper fix of fix_drive.h that has this ID."""

    def __init__(self, lammps: Library, id: str) -> None:
        self._lammps, self._id = lammps, id.encode()

    def set(self, field: Floats, offsets: Floats, species: str) -> None:
        numbers = field.ctypes.data, offsets.ctypes.data, len(offsets)
        _plugin.call["set_drive"](self._lammps.handle, self._id, *numbers, species.encode())


class PluginLink(Link):
    """The connection of a /py fix to its compiled counterpart, through a `Channel`."""

    def __init__(self, host: PluginHost, client: Client, channel: Channel) -> None:
        super().__init__(host, client)
        self._channel, self.serial, self._replaying = channel, channel.serial, False
        plan, call = client.plan, _plugin.call
        for command in plan.helpers:
            if not call["add_helper"](channel.fix, *(part.encode() for part in command.split(" ", 1))):
                raise InputError(f"fix {client.id}: `{command}` failed: {channel.message.decode()}")
            if is_drive(command):
                self.drive = _CompiledDrive(host.lammps, command.split()[1])
        for peratom, values in enumerate((plan.values, plan.atom_values)):
            for value in values:
                index = (*value.index, 0, 0)[:2]
                call["add_value"](channel.fix, peratom, (value.kind or "a").encode(), value.name.encode(), *index)
        if staging := plan.staging:
            self._block = Block.from_address(call["stage"](channel.fix, staging.molecules, staging.masses))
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

    @property
    def displaced(self) -> bool:
        return self._channel.seen != self._lammps.step and not self._lammps.running

    def on_event(self, event: int) -> None:
        """Do what the compiled fix asks for."""
        channel, interrupts = self._channel, self._host.interrupts
        if event == Event.POLL:
            channel.halt = INTERRUPT if interrupts.poll(self._lammps.step) else 0
            channel.poll = interrupts.due
            return
        if event == Event.FLUSH:
            self.check_variables()
        self.flush()
        if event == Event.RESET_UNSEEN:
            raise reset_error(channel.seen, self._lammps.step - 1)
        if event in (Event.RESET, Event.RESET_STAYING):
            self.check_reset(channel.seen, self._lammps.step, stays=event == Event.RESET_STAYING)
        elif event == Event.BEGIN:
            if self.drive:
                check_run(self._lammps)
            if not self._replaying:
                self.client.look()
            self._replaying = self._host.replays
            self.note_variables()
            self.client.begin()
            interrupts.begin(self._lammps.step)
            channel.next_sample, channel.due, channel.poll = self.client.next_sample, self.client.due(), interrupts.due
        elif event == Event.END:
            self._replaying = False
            self.client.end()
        elif event == Event.CHECKPOINT:
            self.checkpoint()
        elif event == Event.MISSED:
            self._host.warn(f"fix {self.client.id}: {missed_steps(channel.seen, self._lammps.step)}")
        elif event == Event.SAVE:
            saves = self.can_save()
            if saves and not self._lammps.running:
                self._host.checkpoint_or_warn(self)
            # LAMMPS writes it after this call, so it has to be kept.
            self._record = self.client.record() if saves else b""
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
            boxes=view(block.boxes, (count, 3, 4)).copy(),
            values=view(block.values, (count, block.room, nvalues)),
            changed=bool(block.changed),
        )

    def prefer(self, rows: Ints) -> None:
        self._preferred, block = rows.copy(order="C"), self._block
        block.preferred, block.npreferred, block.stale = self._preferred.ctypes.data, len(rows), 1

    def halt(self) -> None:
        self._channel.halt = HALT


class PluginHost(Host):
    """A LAMMPS instance that has loaded the compiled plugin."""

    route = "plugin"
    keeps_records = True

    def __init__(self, library: Library, define: Define, styles: list[str]) -> None:
        super().__init__(library, define, styles)
        self.by_serial: dict[int, PluginLink] = {}
        #: Each compute heat/flux/py that has been in a run, by its ID.
        self.flux_computes: dict[str, FluxCompute] = {}
        # A definition starts either in LAMMPS, with a fix that needs its client, or in Python, with a client.
        self._new_fix: Channel | None = None
        self._new_client: Client | None = None
        _plugin.load(library, styles)
        if self.ranks.max(int(not library.has_style("fix", styles[0]))):
            library.command(f'plugin load "{_plugin.path}"')
        _plugin.call["offer_styles"](library.handle)
        _plugin.hosts[library.handle] = self

    @staticmethod
    def check(library: Library) -> None:
        if "PLUGIN" not in library.lmp.installed_packages:
            raise SetupError("this LAMMPS lacks the PLUGIN package")
        library.ranks.on_root(lambda: _plugin.path or plugin_path(library))

    def on_event(self, channel: Channel) -> None:
        """Pass an event on to the fix or compute that it is for."""
        if channel.event == Event.DEFINE:
            self._define(channel)
        elif channel.event >= Event.FLUX_CHANGED:
            self._flux_compute(channel).on_event(channel.event)
        else:
            self.by_serial[channel.serial].on_event(channel.event)

    def _flux_compute(self, channel: Channel) -> FluxCompute:
        id = channel.words[0].decode()
        if id not in self.flux_computes or self.flux_computes[id].serial != channel.serial:
            self.flux_computes[id] = FluxCompute(self, id, channel, _plugin.call)
        return self.flux_computes[id]

    def _define(self, channel: Channel) -> None:
        """Give a compiled fix that LAMMPS is making its Python side."""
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

    def _run(self, kind: str, text: str) -> None:
        """Run the user's input, and raise a fix's own error in place of LAMMPS's copy of it."""
        try:
            self.lammps.run(kind, text)
        except LammpsError as error:
            if self.failure:
                raise self.failure from None
            if hint := self._hint(str(error)):
                self.log(f"lmpcorr: {hint}")
                error.args, error.original.args = (f"{error}\n{hint}",), (f"{error.original}\n{hint}",)
            raise

    def _hint(self, message: str) -> str | None:
        """Return a remedy for an unknown style or group, which LAMMPS refuses before the plugin sees it."""
        if match := re.match(r"Unrecognized fix style '?([^\s']+)", message):
            return (meant := self.meant_style(match[1])) and f"did you mean {meant}?"
        if match := re.match(r"Could not find fix (?:\S+ )?group ID (\S+)", message):
            return f"unknown group '{match[1]}'; {choices(match[1], self.groups())}"
        return None

    def command(self, line: str) -> None:
        self._run("command", line)

    def commands(self, text: str) -> None:
        self._run("commands_string", text)

    def file(self, path: str) -> None:
        self._run("file", path)

    def source(self, kind: str, name: str, nevery: int) -> Source | None:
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

    def _styles(self, category: str) -> dict[str, tuple[str, str]]:
        """Return the style and the group of each fix or compute, by ID."""
        group, found = c_char_p(), {}
        for id in self.lammps.names(category):
            style = _plugin.call["style"](self.lammps.handle, category[0].encode(), id.encode(), ctypes.byref(group))
            found[id] = style.decode(), (group.value or b"").decode()
        return found

    def fixes(self) -> dict[str, str]:
        return {id: style for id, (style, _) in self._styles("fix").items()}

    def computes(self) -> dict[str, tuple[str, str]]:
        return self._styles("compute")

    @property
    def replays(self) -> bool:
        return bool(_plugin.call["replays"](self.lammps.handle))

    def _pairs(self) -> list[str]:
        """Return the plugin's five lines on the force field, which `heat_flux` takes apart."""
        return _plugin.call["pairs"](self.lammps.handle).decode().split("\n")

    def pair_styles(self) -> list[str]:
        return self._pairs()[0].split()

    def heat_flux(self) -> HeatFlux:
        names, local, others, fix, styles, undrivable = self._pairs()
        return HeatFlux(
            styles={kind: style for kind, _, style in (word.partition("=") for word in styles.split())},
            pair_styles=names.split(),
            compiled=True,
            local=local.split(),
            others=others.split(),
            without_centroid=fix,
            undrivable=undrivable,
        )

    @property
    def in_setup(self) -> bool:
        return bool(_plugin.call["in_setup"](self.lammps.handle))

    def restart_record(self, id: str, style: str) -> bytes | None:
        address = c_void_p()
        size = _plugin.call["record"](self.lammps.handle, id.encode(), style.encode(), ctypes.byref(address))
        return ctypes.string_at(address, max(size, 0)) if size else None

    @property
    def last_step(self) -> int:
        return _plugin.call["last_step"](self.lammps.handle)
