#include "benchmark/gauges.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <fftw3.h>
#include <fstream>
#include <thread>

#if defined(__GLIBC__)
#include <malloc.h>
#endif

namespace apps {
namespace {

// What PETSc has counted on this rank so far.
Cost trafficSoFar() {
#if defined(PETSC_USE_LOG)
  return {0, petsc_isend_len + petsc_send_len, petsc_isend_ct + petsc_send_ct, petsc_allreduce_ct};
#else
  return {0, NAN, NAN, NAN};
#endif
}

double statusBytes(const std::string &field) {
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);)
    if (line.rfind(field, 0) == 0) return 1024 * std::stod(line.substr(field.size()));
  return NAN;
}

double threadedBlasSeconds(const std::function<void()> &work) {
  PetscInt threads = 1;
  check(FIOInvGetThreads(&threads));
  setBlasThreads(threads);
  const double seconds = secondsOf(work);
  setBlasThreads(1);
  // OpenBLAS's threads spin for a while yet, and would slow whatever is timed next.
  std::this_thread::sleep_for(std::chrono::milliseconds(threads > 1 ? 300 : 0));
  return seconds;
}

// Fills these columns of dense with those of the matrix.
void formColumns(Mat matrix, PetscInt first, PetscInt count, Mat dense) {
  const OwnedMat identity = blockLike(inputVector(matrix), count);
  for (PetscInt j = 0; j < count; ++j) check(MatSetValue(identity, first + j, j, 1, INSERT_VALUES));
  check(MatAssemblyBegin(identity, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(identity, MAT_FINAL_ASSEMBLY));
  OwnedMat product;
  check(MatMatMult(matrix, identity, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product.out()));
  Mat columns = nullptr;
  check(MatDenseGetSubMatrix(dense, PETSC_DECIDE, PETSC_DECIDE, first, first + count, &columns));
  check(MatCopy(product, columns, SAME_NONZERO_PATTERN));
  check(MatDenseRestoreSubMatrix(dense, &columns));
}

} // namespace

Cost costOf(const std::function<void()> &work) {
  Cost before;
  Cost after;
  const double seconds = secondsOf([&] {
    before = trafficSoFar();
    work();
    after = trafficSoFar();
  });
  return {seconds, largestOverRanks(after.bytesSent - before.bytesSent),
          largestOverRanks(after.messages - before.messages), largestOverRanks(after.reductions - before.reductions)};
}

Cost repeatedCostOf(const std::function<void()> &work, double seconds) {
  std::vector<Cost> costs;
  for (double total = 0; costs.size() < 3 || (total < seconds && costs.size() < 101); total += costs.back().seconds)
    costs.push_back(costOf(work));
  std::sort(costs.begin(), costs.end(), [](const Cost &a, const Cost &b) { return a.seconds < b.seconds; });
  return costs[costs.size() / 2];
}

PeakMemory::PeakMemory() : baseline_(statusBytes("VmRSS:")) {}

void PeakMemory::restart() {
#if defined(__GLIBC__)
  malloc_trim(0);
#endif
  std::ofstream("/proc/self/clear_refs") << "5";
}

double PeakMemory::bytes() const { return largestOverRanks(statusBytes("VmHWM:") - baseline_); }

double fftSeconds(const Shape &shape) {
  using Buffer = std::unique_ptr<fftw_complex, decltype(&fftw_free)>;
  const std::vector<int> extents(shape.rbegin(), shape.rend());
  const std::int64_t count = thisRank() == 0 ? countOf(shape) : 1;
  const Buffer in(fftw_alloc_complex(count), fftw_free);
  const Buffer out(fftw_alloc_complex(count), fftw_free);
  if (!in || !out) throw std::bad_alloc();
  // The other ranks transform a single number, and so leave the memory bus to the first.
  fftw_plan plan = fftw_plan_dft(thisRank() == 0 ? extents.size() : 0, extents.data(), in.get(), out.get(),
                                 FFTW_FORWARD, FFTW_MEASURE);
  std::fill_n(*in, 2 * count, 1.0);
  const double seconds = repeatedCostOf([&] { fftw_execute(plan); }).seconds;
  fftw_destroy_plan(plan);
  fftw_forget_wisdom(); // or the library's own plans would profit from the measuring
  return seconds;
}

double denseSolveSeconds(PetscInt order) {
  if (!complexPetsc || rankCount() > 1) return NAN;
  OwnedMat dense;
  check(MatCreateSeqDense(PETSC_COMM_SELF, order, order, nullptr, dense.out()));
  check(MatSetRandom(dense, nullptr)); // the time does not depend on the entries
  const OwnedVec b = outputVector(dense);
  const OwnedVec x = inputVector(dense);
  check(VecSet(b, 1));
  return threadedBlasSeconds([&] {
    check(MatLUFactor(dense, nullptr, nullptr, nullptr));
    check(MatSolve(dense, b, x));
  });
}

DenseCholeskyCost denseCholeskyCost(Mat normal) {
  if (rankCount() > 1) return {NAN, NAN};
  PetscInt order = 0;
  check(MatGetSize(normal, &order, nullptr));
  const OwnedMat dense = blockLike(inputVector(normal), order);
  const double formSeconds = secondsOf([&] {
    constexpr PetscInt width = 64;
    for (PetscInt first = 0; first < order; first += width)
      formColumns(normal, first, std::min(width, order - first), dense);
  });
  check(MatSetOption(dense, MAT_SPD, PETSC_TRUE));
  return {formSeconds, threadedBlasSeconds([&] { check(MatCholeskyFactor(dense, nullptr, nullptr)); })};
}

} // namespace apps
