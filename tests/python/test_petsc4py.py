import pytest
from guests import IS_WHEEL, python_with, run
from support import ROOT, run_python

from_source = pytest.mark.skipif(IS_WHEEL, reason="the wheel's PETSc is its own")


@pytest.fixture
def where(tmp_path):
    return python_with("petsc4py", tmp_path)


@from_source
@pytest.mark.parametrize("first", ["fioinv", "petsc4py.PETSc"])
def test_a_petsc4py_program(first, where, tmp_path):
    output = run_python(ROOT / "tests/python/petsc4py_client.py", first, folder=tmp_path, **where)
    assert "-pc_fioinv_tol" in output and (tmp_path / "saved.fioinv").exists()


@from_source
@pytest.mark.parametrize("before", ["import fioinv", "use()"])
def test_petsc4py_comes_second_on_all_ranks_and_finds_the_pc(before, where, tmp_path):
    script = f"""
        {before}
        from petsc4py import PETSc
        PETSc.PC().create().setType("fioinv")
        ones = PETSc.Vec().createMPI(5)
        ones.set(1)
        print(ones.getLocalSize(), ones.sum().real)
    """
    assert run(tmp_path, script, ranks=2, **where) == ["2", "3", "5.0", "5.0"]


@pytest.mark.skipif(not IS_WHEEL, reason="a build from source shares the program's PETSc")
@pytest.mark.parametrize("before", ["pass", "use()"])
def test_the_wheel_runs_beside_another_petsc(before, where, tmp_path):
    (tmp_path / ".petscrc").write_text("-version\n")
    script = f"""
        sys.setdlopenflags(os.RTLD_NOW | os.RTLD_GLOBAL)
        {before}
        from petsc4py import PETSc
        ones = PETSc.Vec().createSeq(5)
        use()
        ones.set(1)
        print(ones.sum().real)
        import fioinv
        try:
            fioinv.petsc.to_mat(fioinv.nufft([0.5], 4))
        except ImportError as error:
            print("from source" in str(error))
        PETSc._finalize()
        use()
    """
    words = run(tmp_path, script, PETSC_OPTIONS="-log_view", **where)
    assert "5.0" in words and "True" in words
    assert words.count("petsc-maint@mcs.anl.gov") == words.count("Summary:") == 1  # only the other one takes options
