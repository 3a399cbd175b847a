// The block between two cells is formed from those between their children, down to the entries, and is dropped once it
// is projected. Each pair of leaves is visited once in all, at the level where it falls inside one cell.
#include "core/gemm.hpp"
#include "core/parallel.hpp"
#include "hif/projection/block_source.hpp"
#include "hif/projection/line_couplings.hpp"
#include "hif/projection/skeleton_bases.hpp"
#include "hif/skeleton.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace fioinv {
namespace {

bool isLineGrid(const Grid &grid) { return *std::max_element(grid.extent.begin(), grid.extent.end()) == grid.size(); }

// Where a block goes in a larger matrix, and the two boxes that it lies between.
struct PlacedBlock {
  Index rowBox;
  Index columnBox;
  Index row;
  Index column;
};

class ToeplitzBlocks final : public BlockSource {
public:
  ToeplitzBlocks(const BoxTree &tree, const ToeplitzEntries &entries, double shift, const StencilEntries *stencil)
      : tree_(tree), entries_(entries), shift_(shift), stencil_(stencil),
        isReal_(stencil == nullptr || stencil->isReal()), bases_(tree, isReal_) {
    if (isLineGrid(tree.grid()) && stencil == nullptr) line_.emplace(tree, entries);
  }

  bool isReal() const override { return isReal_; }
  Index fewestCells(const BoxTree & /*tree*/, Index /*unknowns*/) const override { return tuning::fewestCells; }

  LevelScaling scaleCells(const ProjectedOperator &active, bool /*rootIsAffordable*/, Precision precision) override {
    precision_ = precision;
    const int level = active.level();
    const std::vector<ActiveCell> &cells = active.cells();
    bases_.gatherUnder(level);
    std::vector<StoredMatrix> blocks(cells.size());
    std::vector<std::pair<Index, PlacedBlock>> tasks;
    for (Index i = 0; i < sizeOf(cells); ++i) {
      blocks[i] = StoredMatrix::zeros(cells[i].size(), cells[i].size(), isReal_, Precision::float64);
      const IndexList parts =
          level == tree_.leafLevel() ? IndexList{cells[i].box} : tree_.children(level, cells[i].box);
      for (const PlacedBlock &place : lowerBlocks(level, parts)) tasks.emplace_back(i, place);
    }
    parallelFor(sizeOf(tasks), [&](Index task) {
      const auto &[i, place] = tasks[task];
      addBlockOfParts(level, place.rowBox, place.columnBox, placedIn(blocks[i].view(), level, place));
    });

    LevelScaling result{LevelScaling::Outcome::scaled, std::vector<CellScaling>(cells.size()), 0};
    RealVector logDeterminants = RealVector::Zero(sizeOf(cells));
    active.forCells(sizeOf(cells), [&](Index i) {
      Matrix block = entriesOf(std::exchange(blocks[i], {}).view());
      result.cells[i].scaling =
          StoredMatrix::compact(inverseFactor(std::move(block), logDeterminants(i)), Precision::float64);
    });
    result.logDeterminant = logDeterminants.sum();
    if (active.comm().onAnyRank(std::isnan(result.logDeterminant)))
      result.outcome = LevelScaling::Outcome::notPositiveDefinite;
    return result;
  }

  CouplingProduct couplings(const ProjectedOperator &active) override {
    if (!line_) return {};
    const int level = active.level();
    IndexList sizes(tree_.boxes(std::min(level + 1, tree_.leafLevel())).size());
    for (Index part = 0; part < sizeOf(sizes); ++part) sizes[part] = sizeOfPart(level, part);
    const auto couplings = std::make_shared<const LineCouplings>(active, *line_, sizes);
    return [couplings, nearBlock = nearBlocks(level, *couplings)](const ConstMatrixRef &x) {
      return couplings->times(x, nearBlock);
    };
  }

  void keepBasis(int level, Index box, const ConstMatrixRef &adjointOfBasis) override {
    bases_.keep(level, box, adjointOfBasis);
  }

  void finishLevel(int level) override {
    bases_.finishLevel(level);
    if (line_) line_->addLevel(level, bases_);
  }

  // The bases of one part at a time are lent to all ranks. The block of a pair is formed while one of the two is on
  // loan, by the owner of the other, and the parity of the pair decides which, to even out the work. So only the ranks
  // that own cells of the last level take part.
  void addWholeMatrix(const ProjectedOperator &active, Precision precision, PanelMatrix &matrix) override {
    precision_ = precision;
    const int level = active.level();
    const int partLevel = std::min(level + 1, tree_.leafLevel());
    const IndexList parts = arrangeLevel(tree_, partLevel).boxes;
    IndexList starts{0};
    for (const Index part : parts) starts.push_back(starts.back() + sizeOfPart(level, part));
    for (Index lent = 0; lent < sizeOf(parts); ++lent) {
      std::vector<PlacedBlock> own;
      for (Index other = 0; other < sizeOf(parts); ++other) {
        const auto [j, i] = std::minmax(lent, other);
        if ((other < lent) == ((i + j) % 2 == 1) && tree_.owner(partLevel, parts[other]) == active.comm().rank() &&
            sizeOfPart(level, parts[i]) * sizeOfPart(level, parts[j]) > 0)
          own.push_back({parts[i], parts[j], starts[i], starts[j]});
      }
      const auto add = [&] { addBlocks(level, own, matrix.order() / sizeOf(parts) + 1, matrix); };
      level == partLevel ? add() : bases_.lend(partLevel, parts[lent], add);
    }
  }

private:
  // Those of leaves are read off the entries each time, and the others are formed once. Collective.
  LineCouplings::NearBlock nearBlocks(int level, const LineCouplings &couplings) {
    if (level == tree_.leafLevel())
      return
          [this](const LineCouplings::Pair &pair) { return entries_.block<double>(tree_, pair.target, pair.source); };
    const int rank = tree_.comm().rank();
    std::vector<LineCouplings::Pair> own;
    std::vector<SkeletonBases::Loan> loans;
    std::map<std::pair<Index, Index>, RealMatrix> blocks;
    for (const auto &[target, source] : couplings.nearPairs()) {
      const int owner = couplings.ownerOf(target);
      if (owner == rank) {
        own.push_back({target, source});
        blocks[{target, source}].setZero(sizeOfPart(level, target), sizeOfPart(level, source));
      } else if (couplings.ownerOf(source) == rank) {
        listNearBases(line_.value(), level + 1, target, source, owner, loans);
      }
    }
    bases_.lend(loans, [&] {
      parallelFor(sizeOf(own), [&](Index i) {
        addBetweenSkeletons(level + 1, own[i].target, own[i].source, viewOf(blocks.at({own[i].target, own[i].source})));
      });
    });
    return [blocks = std::move(blocks)](const LineCouplings::Pair &pair) {
      return blocks.at({pair.target, pair.source});
    };
  }

  // The bases under b that its block with a needs.
  void listNearBases(const LineMoments &line, int level, Index a, Index b, int borrower,
                     std::vector<SkeletonBases::Loan> &loans) const {
    if (line.areDistant(level, a, b)) return;
    loans.push_back({level, b, borrower});
    if (level == tree_.leafLevel()) return;
    for (const Index rowChild : tree_.children(level, a))
      for (const Index columnChild : tree_.children(level, b))
        listNearBases(line, level + 1, rowChild, columnChild, borrower, loans);
  }

  // In rounds, so that few are held beside the matrix. Collective.
  void addBlocks(int level, const std::vector<PlacedBlock> &own, Index typicalOrder, PanelMatrix &matrix) const {
    constexpr Index entriesPerRound = Index{1} << 22;
    const Index perRound = std::max<Index>(1, entriesPerRound / (typicalOrder * typicalOrder));
    for (Index first = 0; tree_.comm().onAnyRank(first < sizeOf(own)); first += perRound) {
      const Index count = std::clamp<Index>(sizeOf(own) - first, 0, perRound);
      KeyedBlocks blocks;
      for (Index i = first; i < first + count; ++i) blocks.try_emplace({own[i].row, own[i].column});
      parallelFor(count, [&](Index i) {
        const PlacedBlock &place = own[first + i];
        Matrix &block = blocks.at({place.row, place.column});
        block.setZero(sizeOfPart(level, place.rowBox), sizeOfPart(level, place.columnBox));
        addBlockOfParts(level, place.rowBox, place.columnBox, isReal_ ? viewOf(block).realParts() : viewOf(block));
      });
      matrix.add(blocks);
    }
  }

  // The active unknowns of a level come in parts: whole leaves on their own level, and above it the skeletons of the
  // children.
  Index sizeOfPart(int level, Index box) const {
    return level == tree_.leafLevel() ? tree_.size(level, box) : bases_.rank(level + 1, box);
  }

  std::vector<PlacedBlock> lowerBlocks(int level, const IndexList &parts) const {
    std::vector<PlacedBlock> places;
    for (Index i = 0, row = 0; i < sizeOf(parts); row += sizeOfPart(level, parts[i++]))
      for (Index j = 0, column = 0; j <= i; column += sizeOfPart(level, parts[j++]))
        places.push_back({parts[i], parts[j], row, column});
    return places;
  }

  MatrixView placedIn(const MatrixView &matrix, int level, const PlacedBlock &place) const {
    return matrix.block(place.row, place.column, sizeOfPart(level, place.rowBox), sizeOfPart(level, place.columnBox));
  }

  void addBlockOfParts(int level, Index a, Index b, const MatrixView &to) const {
    const bool onLeaves = level == tree_.leafLevel();
    if (onLeaves) addEntries(to, betweenLeaves(a, b, Precision::float64).view());
    if (a != b && !onLeaves) addBetweenSkeletons(level + 1, a, b, to);
    for (Index i = 0; i < to.rows && a == b; ++i) to.visit(i, i, [&](auto *entry) { *entry += onLeaves ? shift_ : 1; });
  }

  // The blocks of neighbouring leaves nearly cancel their diagonal blocks. All others are small, or already scaled.
  Precision precisionBetween(int level, Index a, Index b) const {
    if (precision_ == Precision::float64 || level < tree_.leafLevel()) return precision_;
    const IndexList near = tree_.neighbours(level, a);
    return std::binary_search(near.begin(), near.end(), b) ? Precision::float64 : precision_;
  }

  void addBetweenSkeletons(int level, Index a, Index b, const MatrixView &to) const {
    if (to.rows == 0 || to.cols == 0) return;
    if (line_ && line_->areDistant(level, a, b)) return addEntries(to, viewOf(line_->block(level, a, b)));
    const Precision precision = precisionBetween(level, a, b);
    const ConstMatrixView left = bases_.of(level, a);
    const ConstMatrixView right = bases_.of(level, b);
    StoredMatrix half = StoredMatrix::zeros(left.rows, right.cols, isReal_, precision);
    gemm(half.view(), 1, left, betweenCells(level, a, b, precision).view(), precision);
    gemm(to, 1, half.view(), right.adjoint(), precision);
  }

  StoredMatrix betweenLeaves(Index a, Index b, Precision precision) const {
    StoredMatrix block = precision == Precision::float32 ? StoredMatrix(entries_.block<float>(tree_, a, b))
                                                         : StoredMatrix(entries_.block<double>(tree_, a, b));
    if (!isReal_) {
      const StoredMatrix real = std::exchange(block, StoredMatrix::zeros(block.rows(), block.cols(), false, precision));
      addEntries(block.view(), real.view());
    }
    if (stencil_ != nullptr) stencil_->addBlock(tree_, a, b, block.view());
    return block;
  }

  StoredMatrix betweenCells(int level, Index a, Index b, Precision precision) const {
    if (level == tree_.leafLevel()) return betweenLeaves(a, b, precision);
    std::vector<PlacedBlock> places;
    Index row = 0;
    for (const Index rowChild : tree_.children(level, a)) {
      Index column = 0;
      for (const Index columnChild : tree_.children(level, b)) {
        places.push_back({rowChild, columnChild, row, column});
        column += sizeOfPart(level, columnChild);
      }
      row += sizeOfPart(level, rowChild);
    }
    StoredMatrix block = StoredMatrix::zeros(row, bases_.of(level, b).cols, isReal_, precision);
    parallelFor(sizeOf(places), [&](Index i) {
      addBetweenSkeletons(level + 1, places[i].rowBox, places[i].columnBox, placedIn(block.view(), level, places[i]));
    });
    return block;
  }

  const BoxTree &tree_;
  const ToeplitzEntries &entries_;
  double shift_;
  const StencilEntries *stencil_;
  bool isReal_;
  SkeletonBases bases_;
  std::optional<LineMoments> line_;
  Precision precision_ = Precision::float64;
};

} // namespace

std::unique_ptr<BlockSource> makeToeplitzBlocks(const BoxTree &tree, const ToeplitzEntries &entries, double shift,
                                                const StencilEntries *stencil) {
  return std::make_unique<ToeplitzBlocks>(tree, entries, shift, stencil);
}

bool toeplitzBlocksSuit(const BoxTree &tree, bool withStencil) {
  const Grid &grid = tree.grid();
  if (tree.splitAxes() > 1 || (isLineGrid(grid) && !withStencil)) return true;
  return *std::max_element(grid.extent.begin(), grid.extent.end()) <= tuning::longestStrip;
}

} // namespace fioinv
