#include "butterfly/spectral/transposition.hpp"

namespace fioinv::spectral {

Transposition::Transposition(const Team &team, const Layout &rows, Index rowsPerNode, Index columnsPerNode)
    : rows_(rows), rowsPerNode_(rowsPerNode), columnsPerNode_(columnsPerNode),
      bundlesPerNode_(divideUp(columnsPerNode, bundleWidth)),
      bundles_(Layout::even(team, rows.size() / rowsPerNode * bundlesPerNode_)),
      pitch_(team.size() == 1 ? columnsPerNode | 1 : bundlesPerNode_ * bundleWidth) {
  if (team.size() == 1) return;
  std::vector<Remote> pieces;
  pieces.reserve(bundles_.localSize() * rowsPerNode);
  for (Index bundle = bundles_.first(); bundle < bundles_.first() + bundles_.localSize(); ++bundle)
    for (Index k = 0; k < rowsPerNode; ++k) {
      const Remote row = rows.locate(bundle / bundlesPerNode_ * rowsPerNode + k);
      pieces.push_back({row.rank, row.offset * bundlesPerNode_ + bundle % bundlesPerNode_});
    }
  exchange_ = team.plan(rows.localSize() * bundlesPerNode_, pieces);
}

Index Transposition::bufferSize() const {
  return std::max(rows_.localSize() * pitch_, inPlace() ? 0 : bundles_.localSize() * rowsPerNode_ * bundleWidth);
}

Strided Transposition::column(Pack *byColumns, Index localBundle, Index offset) const {
  if (!inPlace()) return {byColumns + localBundle * rowsPerNode_ * bundleWidth + offset, bundleWidth};
  Pack *firstRow = row(byColumns, localBundle / bundlesPerNode_ * rowsPerNode_);
  return {firstRow + localBundle % bundlesPerNode_ * bundleWidth + offset, pitch_};
}

void Transposition::toColumns(const Pack *byRows, Pack *byColumns) const {
  if (exchange_) exchange_->gather(byRows, byColumns, bundleWidth * sizeof(Pack));
}

void Transposition::toRows(const Pack *byColumns, Pack *byRows) const {
  if (exchange_) exchange_->scatter(byColumns, byRows, bundleWidth * sizeof(Pack));
}

} // namespace fioinv::spectral
