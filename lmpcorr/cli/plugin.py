"""lmpcorr plugin: the file that makes the /py styles known to a plain lmp."""

import argparse

from lmpcorr.errors import SetupError


def main(argv: list[str]) -> int:
    """Print the path of the plugin for a plain lmp, which is built if need be, and return the status."""
    argparse.ArgumentParser(
        "lmpcorr plugin",
        description="Print the name of the file for `plugin load`, which makes the /py styles known to a plain lmp.",
        epilog="example: lmp -var lmpcorr $(lmpcorr plugin) -in in.run, with `plugin load ${lmpcorr}` in the script",
    ).parse_args(argv)
    from lmpcorr.host.launch import open_lammps
    from lmpcorr.host.library import Library
    from lmpcorr.host.plugin.build import starter_path
    from lmpcorr.host.plugin.host import PluginHost

    lammps = Library(open_lammps(["-log", "none", "-screen", "none", "-nocite"]))
    try:
        PluginHost.check(lammps)
    except SetupError as error:
        if lammps.has_style("fix", "python/invoke"):
            cause = str(error).split("; ")[0]
            raise SetupError(f"{cause}; in a plain lmp of this build, use lmpcorr_command instead") from None
        raise
    print(starter_path())
    return 0
