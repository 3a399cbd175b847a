// A host's Hessian on unknowns that lie anywhere: a shell that counts its products, and knows nothing of its grid.
#pragma once

#include "petsc/pc_support.hpp"

namespace fioinv::testing {

struct Site {
  double x = 0, y = 0;
  int component = 0;
  std::array<int, 2> pixel{}; // from which it may have been moved
};
using Sites = std::vector<Site>;

// Those of an n by n grid in natural order, components fastest.
Sites sitesOfGrid(int n, int components = 1);

// A blur that widens outward, seen on n by n pixels, with a penalty on the gradient. There is an image for each
// component, to which the others add most of their own.
class BlurHessian {
public:
  BlurHessian(int n, Sites sites, PetscInt localSize = PETSC_DECIDE, PetscInt blockSize = 1);
  BlurHessian(const BlurHessian &) = delete;
  BlurHessian &operator=(const BlurHessian &) = delete;
  ~BlurHessian() = default;

  Mat mat() const { return shell_; }
  void giveCoordinates(PC pc) const;
  Owned<Mat> stored() const;

  // Those of setup and a solve to 1e-6, whose true residual is checked. The vectors are copies of `like`, if given.
  int productsOf(const Solver &solver, Vec like = nullptr);
  int productsOf(const std::string &options, bool withCoordinates, Vec like = nullptr);

  int products = 0;

private:
  static PetscErrorCode multiply(Mat shell, Vec x, Vec y);

  Sites sites_;
  Owned<Mat> transposed_; // of the blur above the gradient
  Owned<Vec> data_;
  Owned<Mat> shell_;
};

inline const std::string cgToSixDigits = "-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol 1e-6 -ksp_max_it 999 ";

} // namespace fioinv::testing
