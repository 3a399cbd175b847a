#include "hif/panel_matrix.hpp"

#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "hif/low_rank_update.hpp"
#include "hif/skeleton.hpp"
#include "hif/tuning.hpp"
#include "hmatrix/batches.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

Index panelWidthFor(Index order) {
  constexpr Index step = tuning::narrowestPanel;
  return std::clamp<Index>(divideUp(order, tuning::panelCount * step) * step, step, tuning::widestPanel);
}

IndexList evenPanelEnds(Index order) {
  IndexList ends;
  for (Index end = 0; end < order;) ends.push_back(end = std::min(end + panelWidthFor(order), order));
  return ends;
}

// Gives every rank the owner's entries, where theirs are zero. A few rows at a time keep the buffer small.
void broadcast(const Communicator &comm, bool isOwner, const MatrixView &entries) {
  for (Index first = 0; first < entries.rows && comm.size() > 1; first += entries.cols) {
    const MatrixView part = entries.middleRows(first, std::min(entries.cols, entries.rows - first));
    StoredMatrix buffer = StoredMatrix::zeros(part.rows, part.cols, !part.isComplex, Precision::float64);
    if (isOwner) addEntries(buffer.view(), part);
    comm.sum(static_cast<double *>(buffer.view().data), part.rows * part.cols * (part.isComplex ? 2 : 1));
    if (!isOwner) addEntries(part, buffer.view());
  }
}

} // namespace

PanelMatrix::PanelMatrix(const Communicator &comm, Index order, Precision precision)
    : PanelMatrix(comm, evenPanelEnds(order), precision, 0) {}

PanelMatrix::PanelMatrix(const Communicator &comm, const IndexList &groupEnds, Precision precision, double threshold)
    : comm_(&comm), precision_(precision), threshold_(threshold) {
  for (const Index end : groupEnds)
    if (end - edges_.back() >= tuning::narrowestPanel || end == groupEnds.back()) edges_.push_back(end);
  for (Index panel = comm.rank(); panel + 1 < sizeOf(edges_); panel += comm.size()) panels_.try_emplace(panel);
}

double PanelMatrix::bytesFor(Index order, Precision precision, bool real) {
  const auto n = static_cast<double>(order);
  return bytesOfEntries(1) / (precision == Precision::float32 ? 2 : 1) / (real ? 2 : 1) * n *
         (n / 2 + 4 * static_cast<double>(std::min(order, panelWidthFor(order))));
}

Index PanelMatrix::panelOf(Index column) const {
  return std::upper_bound(edges_.begin(), edges_.end(), column) - edges_.begin() - 1;
}

MatrixView PanelMatrix::entriesOfPanel(Index panel) {
  StoredMatrix &held = panels_.at(panel);
  if (held.rows() == 0 || held.view().isComplex == isReal_) {
    StoredMatrix fresh = StoredMatrix::zeros(order() - edges_[panel], widthOf(panel), isReal_, precision_);
    if (held.rows() > 0) addEntries(fresh.view(), held.view());
    held = std::move(fresh);
  }
  return held.view();
}

void PanelMatrix::add(const KeyedBlocks &blocks) {
  const auto addHere = [&](Index row, Index column, const ConstMatrixRef &piece) {
    const Index corner = edges_[panelOf(column)];
    isReal_ = isReal_ && hasNoImaginaryParts(piece);
    addEntries(entriesOfPanel(panelOf(column)).block(row - corner, column - corner, piece.rows(), piece.cols()),
               viewOf(piece));
  };
  KeyedBlocks foreign;
  for (const auto &[key, block] : blocks)
    for (Index column = key[1], count = 0; column < key[1] + block.cols(); column += count) {
      const Index panel = panelOf(column);
      count = std::min(edges_[panel + 1], key[1] + block.cols()) - column;
      const Index row = std::max(key[0], edges_[panel]);
      if (row >= key[0] + block.rows()) break;
      const auto piece = block.block(row - key[0], column - key[1], key[0] + block.rows() - row, count);
      if (ownerOf(panel) == comm_->rank())
        addHere(row, column, piece);
      else
        foreign[{row, column}] = piece;
    }
  for (const auto &[key, piece] :
       moveBlocks(*comm_, std::move(foreign), [&](const BlockKey &key) { return ownerOf(panelOf(key[1])); }))
    addHere(key[0], key[1], piece);
}

void PanelMatrix::addColumns(const Layout &rows, const std::function<Matrix(const Matrix &x)> &times) {
  const Index batch = batchWidthFor(*comm_, order());
  for (Index first = 0; first < order(); first += batch) {
    KeyedBlocks columns;
    columns[{rows.first(), first}] =
        times(identityColumns(rows, consecutiveIndices(first, std::min(batch, order() - first))));
    add(columns);
  }
}

void PanelMatrix::shiftDiagonal(double shift) {
  for (const auto &[index, panel] : panels_) {
    const MatrixView entries = entriesOfPanel(index);
    for (Index j = 0; j < entries.cols; ++j) entries.visit(j, j, [&](auto *entry) { *entry += shift; });
  }
}

// Frees the panel, and adds the rows of L under its diagonal block to below. Returns the panel's rows of the stage.
StoredMatrix PanelMatrix::eliminate(Index panel, StoredMatrix &below, Precision storage, double &logDeterminant) {
  const ConstMatrixView entries = entriesOfPanel(panel);
  const Index width = entries.cols;
  const Matrix inverse = inverseFactor(entriesOf(entries.middleRows(0, width)), logDeterminant);
  const ConstMatrixView scaling = isReal_ ? viewOf(inverse).realParts() : viewOf(inverse);
  gemm(below.view(), 1, entries.middleRows(width, below.rows()), scaling.adjoint(), precision_, Shape::upperB);
  panels_.erase(panel);
  StoredMatrix rows = StoredMatrix::zeros(width, width + below.rows(), isReal_, storage);
  addEntries(rows.view().block(0, 0, width, width), scaling.adjoint());
  // The scaling magnifies rounding errors, so these sums are stored only once they are complete.
  parallelForBlocks(below.rows(), tuning::narrowestPanel, [&](Index first, Index count) {
    StoredMatrix part = StoredMatrix::zeros(width, count, isReal_, Precision::float64);
    gemm(part.view(), -1, scaling.adjoint(), below.view().middleRows(first, count).adjoint(), precision_);
    addEntries(rows.view().block(0, width + first, width, count), part.view());
  });
  return rows;
}

void PanelMatrix::updateLaterPanels(Index panel, const ConstMatrixView &below) {
  if (panels_.empty()) return;
  std::optional<LowRankUpdate> lowRank;
  if (threshold_ > 0) lowRank.emplace(below, IndexList(edges_.begin() + panel + 1, edges_.end()), threshold_);
  for (const auto &[index, held] : panels_) {
    const MatrixView later = entriesOfPanel(index);
    const ConstMatrixView rows = below.middleRows(below.rows - later.rows, later.rows);
    if (lowRank)
      lowRank->subtractFrom(later, index - panel - 1, precision_);
    else
      gemm(later, -1, rows, rows.middleRows(0, later.cols).adjoint(), precision_, Shape::lowerResult);
  }
}

bool PanelMatrix::factorInto(FactoredInverse &inverse, const IndexList &unknowns, Precision storage) {
  isReal_ = comm_->onAllRanks(isReal_);
  for (Index panel = 0; panel + 1 < sizeOf(edges_); ++panel) {
    const Index first = edges_[panel];
    const Index end = edges_[panel + 1];
    const bool isOwner = ownerOf(panel) == comm_->rank();
    Stage stage{StageKind::root, 0, order() - end, {}};
    double logDeterminant = 0;
    StoredMatrix below = StoredMatrix::zeros(order() - end, end - first, isReal_, precision_);
    if (isOwner)
      stage.blocks.push_back(
          {IndexList(unknowns.begin() + first, unknowns.end()), eliminate(panel, below, storage, logDeterminant)});
    inverse.logDeterminant += comm_->sumOf(logDeterminant);
    if (std::isnan(inverse.logDeterminant)) return false;
    inverse.stages.push_back(std::move(stage));

    broadcast(*comm_, isOwner, below.view());
    updateLaterPanels(panel, below.view());
  }
  return true;
}

} // namespace fioinv
