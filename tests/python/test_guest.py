"""fioinv's effects on the process that imports it, and its behaviour under forks, daemon threads and launchers."""

import os
from textwrap import dedent

import pytest
from guests import IS_WHEEL, python_with, run

from fioinv._loading import choose_level


def test_it_takes_no_socket_signal_or_variable(tmp_path):
    script = """
        import ctypes, signal, subprocess
        def state():
            files = [f"/proc/self/fd/{fd}" for fd in os.listdir("/proc/self/fd")]
            sockets = [file for file in files if os.path.exists(file) and "socket" in os.readlink(file)]
            handlers = []
            for number in range(1, 32):
                action = (ctypes.c_void_p * 32)()
                ctypes.CDLL(None).sigaction(number, None, action)
                handlers.append(action[0])
            return sockets, handlers, sorted(subprocess.check_output(["env", "-0"]).split(b"\\0"))
        signal.signal(signal.SIGUSR1, print)
        before = state()
        import fioinv
        assert state() == before
        use()
        assert state() == before
    """
    run(tmp_path, script)


SLURM_STEP = "SLURM_JOBID=7 SLURM_STEP_ID=0 SLURM_STEPID=0 SLURM_NODELIST=localhost SLURM_STEP_NUM_TASKS=2"
DEAD_LAUNCHER = "PMIX_RANK=1 PMIX_NAMESPACE=7 PMI_RANK=1 PMI_SIZE=2 OMPI_MCA_ess=pmi PBS_JOBID=7 LSB_JOBID=7"


@pytest.mark.parametrize("variables, folder", [(SLURM_STEP, "/no/such/folder"), (DEAD_LAUNCHER, "/dev/null")])
def test_a_schedulers_variables_and_a_bad_tmpdir_do_no_harm(variables, folder, tmp_path):
    environment = dict(variable.split("=") for variable in variables.split())
    run(tmp_path, "use()", TMPDIR=folder, HOME=folder, **environment)


def test_workers_work_and_leave_nothing_behind(tmp_path):
    script = """
        import multiprocessing, warnings
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking with threads
        def work(_=None):
            use()
            return distance(K @ noise(40_000), product) if "K" in globals() else 0
        if __name__ == "__main__":
            import fioinv
            before = set(os.listdir("/tmp"))
            for method in "fork", "spawn", "fork":
                with multiprocessing.get_context(method).Pool(1) as pool:  # which ends by killing the worker
                    print(pool.apply_async(work).get(100) < 1e-12)
                K = fioinv.nufft(random_points(100_000, (200, 200)), (200, 200))
                product = K @ noise(40_000)
            assert not [name for name in set(os.listdir("/tmp")) - before if "fioinv" in name or "ompi" in name]
    """
    (tmp_path / "temporary").mkdir()
    assert run(tmp_path, script, TMPDIR=str(tmp_path / "temporary"), OMP_NUM_THREADS="2") == 3 * ["True"]
    assert os.listdir(tmp_path / "temporary") == []


@pytest.mark.parametrize("busy, attempt", [("fioinv.operator(phase, 50, 50)", "K @ x"), ("G.solve(x)", "G @ x")])
def test_a_child_forked_during_a_call_raises(busy, attempt, tmp_path):
    script = f"""
        import fioinv, warnings, scipy.sparse.linalg
        warnings.simplefilter("ignore", DeprecationWarning)
        inside, forked, x = threading.Event(), threading.Event(), np.ones(4)
        def waiting(result):
            if threading.current_thread() is not threading.main_thread():
                inside.set(), forked.wait()
            return result
        K, phase = fioinv.nufft([0.5], 4), lambda i, j: waiting(i * j / 50)
        G = fioinv.Inverse(scipy.sparse.linalg.LinearOperator((4, 4), waiting, waiting))
        threading.Thread(target=lambda: {busy}).start()
        inside.wait()
        if os.fork() == 0:
            try:
                {attempt}
            except RuntimeError as error:
                print("spawn" in str(error))
            sys.exit()
        forked.set()
        print(os.wait()[1])
    """
    assert run(tmp_path, script) == ["0", "True"]


DAEMONS = {
    "products": "K = fioinv.nufft(points, (200, 200)); work = lambda: K @ np.ones(40_000)",
    "a setup": "work = lambda: fioinv.Inverse(fioinv.nufft(points, (200, 200)), shift=10, tol=1e-6, solves=10**6)",
    "a phase": "work = lambda: fioinv.operator(lambda i, j: np.sin(i * j / 1e3), 3000, 3000).exact() @ np.ones(3000)",
    "a callback that wakes too late": """
        def work():
            fioinv.operator(lambda i, j: late.acquire() and i * j / 50, 50, 50)
        class Wakes:
            def __del__(self, sleep=time.sleep):
                self.late.release(), sleep(0.2)
        Wakes.late = late = threading.Lock()
        late.acquire()
        np.dies_with_the_modules = Wakes()
    """,
}


@pytest.mark.parametrize("inside", DAEMONS)
def test_the_interpreter_exits_while_daemons_work(inside, tmp_path):
    script = "import fioinv, warnings; warnings.simplefilter('ignore'); points = random_points(100_000, (200, 200))\n"
    script += dedent(DAEMONS[inside]) + dedent("""
        def loop():
            while True:
                work()
        for _ in range(2):
            threading.Thread(target=loop, daemon=True).start()
        time.sleep(0.4)
    """)
    run(tmp_path, script)


def test_one_rank_alone_uses_it(tmp_path):
    script = f"""
        if os.environ["OMPI_COMM_WORLD_RANK"] == "0":
            use()
            print(1 if "OMP_NUM_THREADS" in os.environ else sys.modules["fioinv"].get_threads())
            try:
                {IS_WHEEL} or __import__("mpi4py.MPI")
            except ImportError as error:
                print("before the first use" in str(error))
    """
    words = run(tmp_path, script, ranks=2, **python_with("mpi4py", tmp_path))
    assert words == (["1"] if IS_WHEEL else ["1", "True"])


def test_one_rank_of_an_mpi_program_uses_it_until_mpi_ends(tmp_path):
    script = """
        from mpi4py import MPI
        if MPI.COMM_WORLD.rank == 0:
            import fioinv
            use()
            K, kept = fioinv.nufft([0.5], 4), fioinv.nufft([0.5], 4)
        print(MPI.COMM_WORLD.allreduce(1))
        rank = MPI.COMM_WORLD.rank
        MPI.Finalize()
        if rank == 0:
            del K
        try:
            use()
            print("works")
        except (RuntimeError if rank == 0 else ImportError) as error:
            print("finalized" in str(error))
    """
    words = run(tmp_path, script, ranks=2, **python_with("mpi4py", tmp_path))
    assert words == ["2", "2"] + 2 * ["works" if IS_WHEEL else "True"]


def test_mpi4py_sees_all_ranks_when_it_comes_second(tmp_path):
    script = """
        use()
        from mpi4py import MPI
        print(MPI.COMM_WORLD.allreduce(1))
    """
    assert run(tmp_path, script, ranks=2, **python_with("mpi4py", tmp_path)) == ["2", "2"]


def test_the_wheel_takes_the_widest_instructions_that_there_are():
    assert [choose_level(3, ""), choose_level(4, ""), choose_level(4, "avx2")] == [3, 4, 3]
    with pytest.raises(ImportError, match="AVX2.*from source"):
        choose_level(1, "")
    with pytest.raises(ImportError, match="give avx2, or unset"):
        choose_level(3, "avx512")
