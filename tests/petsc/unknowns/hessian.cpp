#include "petsc/unknowns/hessian.hpp"

#include <cmath>

namespace fioinv::testing {
namespace {

constexpr int blurReach = 3;
constexpr double rootOfPenalty = 0.03;

// The images of all components are followed by their differences along x, and by those along y.
void setRowOfSite(Mat transposed, PetscInt row, const Site &site, int n, int components) {
  const int side = n + 1;
  const auto add = [&](int layer, int x, int y, double value) {
    if (x >= 0 && x < side && y >= 0 && y < side)
      check(MatSetValue(transposed, row, (layer * side + y) * side + x, value, ADD_VALUES));
  };
  const auto [x, y] = site.pixel;
  const double radius = std::hypot(site.x / n - 0.5, site.y / n - 0.4);
  for (int image = 0; image < components; ++image) {
    const double width = 0.6 + 0.2 * image + radius;
    const double gain = (image == site.component ? 1 : 0.7) * std::exp(-3 * radius * radius) / (6 * width * width);
    for (int j = y - blurReach; j <= y + blurReach; ++j)
      for (int i = x - blurReach; i <= x + blurReach; ++i)
        add(image, i, j, gain * std::exp(-(std::pow(i - site.x, 2) + std::pow(j - site.y, 2)) / (2 * width * width)));
  }
  for (const int axis : {0, 1}) {
    add((1 + axis) * components + site.component, x, y, rootOfPenalty);
    add((1 + axis) * components + site.component, x + 1 - axis, y + axis, -rootOfPenalty);
  }
}

} // namespace

Sites sitesOfGrid(int n, int components) {
  Sites sites;
  for (int y = 0; y < n; ++y)
    for (int x = 0; x < n; ++x)
      for (int component = 0; component < components; ++component)
        sites.push_back({1.0 * x, 1.0 * y, component, {x, y}});
  return sites;
}

BlurHessian::BlurHessian(int n, Sites sites, PetscInt localSize, PetscInt blockSize) : sites_(std::move(sites)) {
  auto size = static_cast<PetscInt>(sites_.size());
  int components = 1;
  for (const Site &site : sites_) components = std::max(components, site.component + 1);
  check(PetscSplitOwnershipBlock(PETSC_COMM_WORLD, blockSize, &localSize, &size));
  const PetscInt entries = components * (2 * blurReach + 1) * (2 * blurReach + 1) + 4;
  check(MatCreateAIJ(PETSC_COMM_WORLD, localSize, PETSC_DECIDE, size, 3 * components * (n + 1) * (n + 1), entries,
                     nullptr, entries, nullptr, transposed_.out()));
  PetscInt first = 0;
  check(MatGetOwnershipRange(transposed_, &first, nullptr));
  for (PetscInt row = first; row < first + localSize; ++row) setRowOfSite(transposed_, row, sites_[row], n, components);
  check(MatAssemblyBegin(transposed_, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(transposed_, MAT_FINAL_ASSEMBLY));
  data_ = randomInput(transposed_);

  check(MatCreateShell(PETSC_COMM_WORLD, localSize, localSize, size, size, this, shell_.out()));
  check(MatSetBlockSize(shell_, blockSize));
  check(MatShellSetOperation(shell_, MATOP_MULT, asShellOperation(multiply)));
}

PetscErrorCode BlurHessian::multiply(Mat shell, Vec x, Vec y) {
  BlurHessian *self = nullptr;
  PetscCall(MatShellGetContext(shell, &self));
  ++self->products;
  PetscCall(MatMultTranspose(self->transposed_, x, self->data_));
  return MatMult(self->transposed_, self->data_, y);
}

void BlurHessian::giveCoordinates(PC pc) const {
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(shell_, &first, &end));
  std::vector<PetscReal> points;
  for (PetscInt j = first; j < end; ++j) points.insert(points.end(), {sites_[j].x, sites_[j].y});
  check(PCSetCoordinates(pc, 2, end - first, points.data()));
}

Owned<Mat> BlurHessian::stored() const {
  Owned<Mat> forward;
  Owned<Mat> product;
  check(MatTranspose(transposed_, MAT_INITIAL_MATRIX, forward.out()));
  check(MatMatMult(transposed_, forward, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product.out()));
  return product;
}

int BlurHessian::productsOf(const Solver &solver, Vec like) {
  const Owned<Vec> rhs = times(transposed_, randomInput(transposed_));
  Owned<Vec> b;
  Owned<Vec> x;
  check(VecDuplicate(like != nullptr ? like : rhs.get(), b.out()));
  check(VecDuplicate(b, x.out()));
  check(VecCopy(rhs, b));
  products = 0;
  check(KSPSolve(solver.ksp(), b, x));
  const int count = products;
  EXPECT_LT(relativeError(times(shell_, x), rhs), 1.1e-6);
  return count;
}

int BlurHessian::productsOf(const std::string &options, bool withCoordinates, Vec like) {
  const Solver solver(shell_, shell_, cgToSixDigits + options);
  if (withCoordinates) giveCoordinates(solver.pc());
  return productsOf(solver, like);
}

} // namespace fioinv::testing
