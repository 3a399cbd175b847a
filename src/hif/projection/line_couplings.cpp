#include "hif/projection/line_couplings.hpp"

#include "core/gemm.hpp"
#include "core/parallel.hpp"

#include <algorithm>
#include <utility>

namespace fioinv {
namespace {

// The same entries with each column cut in two, so that one product acts on its plain and its weighted half.
template <class Expansion>
auto halvesOf(Expansion &expansion) {
  using Halves = std::conditional_t<std::is_const_v<Expansion>, const RealMatrix, RealMatrix>;
  return viewOf(Eigen::Map<Halves>(expansion.data(), expansion.rows() / 2, 2 * expansion.cols()));
}

void addToHalves(RealMatrix &sum, const ConstMatrixView &factor, const RealMatrix &term) {
  gemm(halvesOf(sum), 1, factor, halvesOf(term), Precision::float64);
}

RealMatrix besideImaginaryParts(const ConstMatrixRef &x) {
  RealMatrix parts(x.rows(), 2 * x.cols());
  parts.leftCols(x.cols()) = x.real();
  parts.rightCols(x.cols()) = x.imag();
  return parts;
}

} // namespace

LineCouplings::LineCouplings(const ProjectedOperator &active, const LineMoments &moments, const IndexList &sizes)
    : active_(active), moments_(moments), partLevel_(std::min(active.level() + 1, active.tree().leafLevel())),
      rows_(arrangeLevel(active.tree(), partLevel_, sizes).runs), targets_(partLevel_ + 1), nearSources_(sizes.size()) {
  for (Index part = 0; part < sizeOf(sizes); ++part) {
    if (ownerOf(part) != active.comm().rank()) continue;
    for (int level = 0; level <= partLevel_; ++level) {
      const Index box = active.tree().ancestor(partLevel_, part, level);
      if (targets_[level].empty() || targets_[level].back() != box) targets_[level].push_back(box);
    }
  }
  findInteractions();

  IndexList wanted;
  for (const auto &[target, source] : near_) {
    if (ownerOf(target) != active.comm().rank()) continue;
    nearSources_[target].push_back(source);
    if (ownerOf(source) == active.comm().rank() || !ghostRows_.try_emplace(source, sizeOf(wanted)).second) continue;
    for (Index k = 0; k < rows_[source].size; ++k) wanted.push_back(rows_[source].first + k);
  }
  ghosts_.emplace(active.comm(), active.layout(), std::move(wanted));
}

int LineCouplings::ownerOf(Index part) const {
  return active_.tree().owner(active_.level(), active_.tree().ancestor(partLevel_, part, active_.level()));
}

// Two boxes interact on the coarsest level on which they are distant.
void LineCouplings::findInteractions() {
  const BoxTree &tree = active_.tree();
  near_ = {{0, 0}};
  distant_.resize(partLevel_ + 1);
  for (int level = 1; level <= partLevel_; ++level) {
    distant_[level].resize(tree.boxes(level).size());
    const auto add = [&](Index target, Index source) {
      if (level == active_.level() && target == source) return;
      if (!moments_.areDistant(level, target, source)) return near_.push_back({target, source});
      const Run &to = moments_.span(level, target);
      const Run &from = moments_.span(level, source);
      RealMatrix &kernel = kernels_[{to.first - from.first, to.size, from.size}];
      if (kernel.size() == 0) kernel = moments_.kernel(level, target, source);
      distant_[level][target].push_back({source, &kernel});
    };
    for (const Pair &parents : std::exchange(near_, {}))
      for (const Index target : tree.children(level - 1, parents.target))
        for (const Index source : tree.children(level - 1, parents.source)) add(target, source);
  }
}

Run LineCouplings::localRows(Index part) const {
  return {rows_[part].first - active_.layout().first(), rows_[part].size};
}

RealMatrix LineCouplings::momentsOf(Index part) const {
  return partLevel_ == active_.level() ? moments_.ofLeaf(part) : moments_.ofSkeleton(partLevel_, part);
}

// Every rank gets the multipoles of every box.
std::vector<LineCouplings::Expansions> LineCouplings::passUp(const RealMatrix &x) const {
  const BoxTree &tree = active_.tree();
  const Index width = x.cols();
  const IndexList &own = targets_[partLevel_];
  RealMatrix all = RealMatrix::Zero(LineMoments::count, width * sizeOf(rows_));
  parallelFor(sizeOf(own), [&](Index i) {
    const Run rows = localRows(own[i]);
    gemm(viewOf(all.middleCols(own[i] * width, width)), 1, viewOf(momentsOf(own[i])).transpose(),
         viewOf(x.middleRows(rows.first, rows.size)), Precision::float64);
  });
  active_.comm().sum(all.data(), all.size());

  std::vector<Expansions> multipoles(partLevel_ + 1);
  for (int level = partLevel_; level > 0; --level) {
    multipoles[level].resize(tree.boxes(level).size());
    parallelFor(tree.boxes(level).size(), [&](Index box) {
      RealMatrix &multipole = multipoles[level][box];
      if (level == partLevel_) {
        multipole = all.middleCols(box * width, width);
        return;
      }
      multipole.setZero(LineMoments::count, width);
      for (const Index child : tree.children(level, box))
        addToHalves(multipole, viewOf(moments_.transfer(level + 1, child)).transpose(), multipoles[level + 1][child]);
    });
  }
  return multipoles;
}

// The local expansions of this rank's parts.
LineCouplings::Expansions LineCouplings::passDown(std::vector<Expansions> multipoles) const {
  const BoxTree &tree = active_.tree();
  const Index width = multipoles.back().front().cols();
  Expansions parents{RealMatrix::Zero(LineMoments::count, width)};
  for (int level = 1; level <= partLevel_; ++level) {
    Expansions locals(tree.boxes(level).size());
    parallelFor(sizeOf(targets_[level]), [&](Index i) {
      const Index box = targets_[level][i];
      locals[box].setZero(LineMoments::count, width);
      addToHalves(locals[box], viewOf(moments_.transfer(level, box)), parents[tree.ancestor(level, box, level - 1)]);
      for (const auto &[source, kernel] : distant_[level][box])
        addToHalves(locals[box], viewOf(*kernel), multipoles[level][source]);
    });
    multipoles[level].clear();
    parents = std::move(locals);
  }
  return parents;
}

Matrix LineCouplings::times(const ConstMatrixRef &x, const NearBlock &nearBlock) const {
  constexpr Index half = LineMoments::count / 2;
  const RealMatrix input = besideImaginaryParts(x);
  const RealMatrix ghosts = besideImaginaryParts(ghosts_.value().gather(x));
  const Expansions locals = passDown(passUp(input));
  const IndexList &own = targets_[partLevel_];
  Matrix y(x.rows(), x.cols());
  parallelFor(sizeOf(own), [&](Index i) {
    const Index part = own[i];
    const Run rows = localRows(part);
    RealMatrix sum = RealMatrix::Zero(rows.size, input.cols());
    // The entries hold F(k) - F(l), so the weighted moments of each side multiply the plain ones of the other.
    RealMatrix crossed(LineMoments::count, input.cols());
    crossed << -locals[part].bottomRows(half), locals[part].topRows(half);
    gemm(viewOf(sum), 1, viewOf(momentsOf(part)), viewOf(crossed), Precision::float64);
    for (const Index source : nearSources_[part]) {
      const auto ghost = ghostRows_.find(source);
      const auto values = ghost == ghostRows_.end() ? input.middleRows(localRows(source).first, rows_[source].size)
                                                    : ghosts.middleRows(ghost->second, rows_[source].size);
      gemm(viewOf(sum), 1, viewOf(nearBlock({part, source})), viewOf(values), Precision::float64);
    }
    y.middleRows(rows.first, rows.size).real() = sum.leftCols(x.cols());
    y.middleRows(rows.first, rows.size).imag() = sum.rightCols(x.cols());
  });
  return y;
}

} // namespace fioinv
