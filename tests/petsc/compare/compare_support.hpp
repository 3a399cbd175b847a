// What the tests of KSPFIOCOMPARE share.
#pragma once

#include "petsc/pc_support.hpp"

namespace fioinv::testing {

// A KSP that is set up as in a program that knows nothing of fioinv, and then run with -ksp_type fiocompare, a relative
// tolerance of 1e-8 and the given options. They stay set, as on a command line.
class ComparingHost {
public:
  ComparingHost(Mat amat, Mat pmat, const std::string &options, const std::function<void(KSP)> &prepare = {});

  KSP ksp() const { return ksp_; }
  PC pc() const;

  Owned<Vec> solve(Vec b);                    // from zero
  void run(const std::function<void()> &any); // such as another kind of solve
  const std::string &table() const { return table_; }
  std::string line(const std::string &row) const; // of that table

  KSPFIOCompareResult result(const char *row) const;
  KSPConvergedReason reason() const;
  std::string view() const;

private:
  ScopedOptions common_, options_;
  Owned<KSP> ksp_;
  std::string table_;
};

// A shell that counts the vectors which it multiplies with a Mat. That Mat must outlive it.
class CountingShell {
public:
  CountingShell(Mat mat, std::initializer_list<MatOperation> operations);
  CountingShell(const CountingShell &) = delete;
  CountingShell &operator=(const CountingShell &) = delete;
  ~CountingShell() = default;

  void addBlockProduct();
  operator Mat() const { return shell_; }

  Mat inner;
  double vectors = 0;
  int blocks = 0;

private:
  Owned<Mat> shell_;
};

// Positive definite on an n by n grid, with a diagonal that varies by the factor 100.
Owned<Mat> unevenSmoother(PetscInt n);

} // namespace fioinv::testing
