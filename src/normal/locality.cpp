#include "normal/locality.hpp"

#include "core/layout.hpp"
#include "core/random.hpp"
#include "normal/tuning.hpp"

namespace fioinv {
namespace {

// The moduli of S x. Entries that are not finite become zero here, since setup reports them later.
Eigen::ArrayXd moduliOfProduct(const HermitianOperator &normal, const Matrix &x) {
  const Eigen::ArrayXd moduli = normal.times(x).col(0).cwiseAbs();
  return moduli.isFinite().select(moduli, 0);
}

double largestOf(const Communicator &comm, const Eigen::ArrayXd &moduli) {
  return comm.maxOf(moduli.size() > 0 ? moduli.maxCoeff() : 0);
}

} // namespace

bool looksMultidimensional(const Communicator &comm, const HermitianOperator &normal) {
  const Layout layout = Layout::even(comm, normal.size());
  // An irrational fraction of the size, since a simple one would fall on an edge of the true grid.
  const auto centre = static_cast<Index>(0.30901699 * static_cast<double>(layout.size()));
  Matrix unit = Matrix::Zero(layout.localSize(), 1);
  if (layout.owns(centre)) unit(centre - layout.first()) = 1;
  Eigen::ArrayXd moduli = moduliOfProduct(normal, unit);
  const double diagonal = largestOf(comm, moduli);
  if (layout.owns(centre)) moduli[centre - layout.first()] = 0;
  const double least =
      std::max(tuning::largeEntryShare * largestOf(comm, moduli), tuning::leastCouplingShare * diagonal);

  double reach = 0;
  for (Index i = 0; i < moduli.size(); ++i) {
    const Index offset = std::abs(layout.first() + i - centre);
    if (moduli[i] > least) reach = std::max(reach, static_cast<double>(std::min(offset, layout.size() - offset)));
  }
  reach = comm.maxOf(reach);
  const double large = comm.sumOf(static_cast<double>((moduli > least).count()));
  return reach >= tuning::shortestScatter && large < tuning::leastIntervalShare * 2 * reach;
}

bool looksSplitIntoPatches(const Communicator &comm, const HermitianOperator &normal) {
  constexpr std::uint64_t key = 0x9a7c4;
  const Index rows = Layout::even(comm, normal.size()).localSize();
  const Eigen::ArrayXd moduli =
      moduliOfProduct(normal, comm.rank() == 0 ? randomMatrix(rows, 1, key, true) : Matrix(Matrix::Zero(rows, 1)));
  const Index quarter = comm.rank() == 1 ? rows / 4 : 0;
  const double atStart = largestOf(comm, moduli.head(quarter));
  return largestOf(comm, moduli.segment(quarter, 2 * quarter)) > tuning::largeEntryShare * atStart;
}

} // namespace fioinv
