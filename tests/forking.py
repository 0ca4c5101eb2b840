"""Starting a Python program without paying for its imports again.

`python forking.py serve SOCKET` imports NumPy, SciPy and lmpcorr, and then forks once for each request. It never
loads MPI or LAMMPS's library, so each fork starts both for itself, and nothing passes from one fork to the next.

`python forking.py ask FOLDER ARGUMENTS` stands in for `python ARGUMENTS`, alone or under mpirun. It hands its
arguments, folder, environment, cores and open files to a fork, and ends with the fork's status. Rank N asks the
server at FOLDER/N, so that the ranks differ in their hash seeds and addresses, as fresh processes do.

Modules are imported where they are used, because every rank of every job pays for those at the top.
"""

import marshal
import os
import socket
import sys

PRELOADED = (
    "email.parser",
    "lammps",
    "lmpcorr.cli.run",
    "lmpcorr.driver",
    "numpy.fft",
    "numpy.ma",
    "numpy.random",
    "scipy.sparse.csgraph",
    "scipy.special",
)
#: More than a launcher leaves open in a rank.
MOST_FILES = 200


def inherited_files():
    """The descriptors that this process was started with. MPICH's ranks talk to mpirun through one of them."""
    found = []
    for descriptor in map(int, os.listdir("/dev/fd")):
        try:
            os.fstat(descriptor)
        except OSError:
            # It was that of the listing.
            continue
        found.append(descriptor)
    return found


def ask(folder, *arguments):
    """Have a fork run `python ARGUMENTS`, and give its exit status."""
    files = inherited_files()
    rank = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK", "0")
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(f"{folder}/{rank}")
        socket.send_fds(server, [b"."], files)
        # MPICH's mpirun overlooks a rank that has died if a copy of its descriptor outlives it.
        for descriptor in set(files) - {0, 1, 2}:
            os.close(descriptor)
        server.sendall(marshal.dumps((arguments, os.getcwd(), dict(os.environ), os.sched_getaffinity(0), files)))
        status = int(server.recv(16) or 1)
    if status < 0:
        import signal

        print(signal.strsignal(-status), file=sys.stderr, flush=True)
        return 128 - status
    return status


def serve(path):
    """Fork for each request until the standard input ends. Only the forks return, each with its arguments."""
    import gc
    import select
    from importlib import import_module

    for name in PRELOADED:
        import_module(name)
    assert "mpi4py.MPI" not in sys.modules, "forks cannot share a started MPI"
    # A collection in a fork would touch, and so copy, the memory of all these modules.
    gc.freeze()
    forks = []
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen()
        print("ready", flush=True)
        while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
            client = listener.accept()[0]
            if not (pid := os.fork()):
                listener.close()
                return supervise(client)
            client.close()
            forks = [each for each in [*forks, pid] if not os.waitpid(each, os.WNOHANG)[0]]
    for pid in forks:
        os.waitpid(pid, 0)
    sys.exit()


def supervise(client):
    """Fork the program and send its status to the client, or kill it if the client ends first."""
    import signal
    import threading
    from contextlib import suppress

    received = socket.recv_fds(client, 1, MOST_FILES)[1]
    with client.makefile("rb") as stream:
        arguments, folder, environment, cores, files = marshal.load(stream)
    if not (pid := os.fork()):
        os.setpgid(0, 0)
        client.close()
        take_over(folder, environment, cores, dict(zip(files, received, strict=True)))
        return list(arguments)

    def kill_when_abandoned():
        client.recv(1)
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
            os.killpg(pid, signal.SIGKILL)

    try:
        for copy in received:
            os.close(copy)
        threading.Thread(target=kill_when_abandoned).start()
        client.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    finally:
        os._exit(0)


def take_over(folder, environment, cores, files):
    """Take the client's place. `files` maps each of its descriptors to the copy that this process has."""
    import fcntl
    import signal

    aside = {number: fcntl.fcntl(copy, fcntl.F_DUPFD, max(files) + 1) for number, copy in files.items()}
    for copy in files.values():
        os.close(copy)
    for number, copy in aside.items():
        os.dup2(copy, number)
        os.close(copy)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.sched_setaffinity(0, cores)
    signal.signal(signal.SIGINT, signal.default_int_handler)


def run(arguments):
    """Do what Python does with `-m MODULE ...` or `FILE ...`. Other options take a new interpreter."""
    import runpy

    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        sys.path.insert(0, os.getcwd())
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    elif arguments[0].startswith("-"):
        os.execv(sys.executable, [sys.executable, *arguments])
    else:
        sys.argv = arguments
        sys.path.insert(0, os.path.dirname(os.path.abspath(arguments[0])))
        runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    if sys.argv[1] == "ask":
        os._exit(ask(*sys.argv[2:]))
    run(serve(sys.argv[2]))
