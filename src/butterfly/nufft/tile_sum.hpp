// The product of the nufft type: the sum of its tiles.
#pragma once

#include "butterfly/butterfly.hpp"
#include "butterfly/nufft/tile.hpp"

namespace fioinv::nufft {

class TileSum final : public Butterfly {
public:
  struct Summary {
    double bytes = 0;
    double largestPhase = 0;
    bool isWhole = false; // one tile is all of K
    std::vector<std::string> description;
  };

  // Tiles that are zero are left out.
  TileSum(const Communicator &comm, Index rows, Index cols, std::vector<std::unique_ptr<Tile>> tiles, Summary summary)
      : comm_(comm), rows_(rows), cols_(cols), tiles_(std::move(tiles)), summary_(std::move(summary)) {}

  Index rows() const override { return rows_; }
  Index cols() const override { return cols_; }
  double bytes() const override { return summary_.bytes; }
  double largestPhase() const override { return summary_.largestPhase; }
  bool hasBilinearPhase() const override { return true; }
  std::vector<std::string> describe() const override { return summary_.description; }

  void apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const override {
    multiply(&Tile::apply, x, y);
  }
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const override {
    multiply(&Tile::applyAdjoint, x, y);
  }

private:
  void multiply(decltype(&Tile::apply) product, const ConstMatrixRef &x, MatrixRef &y) const;

  const Communicator &comm_;
  Index rows_;
  Index cols_;
  std::vector<std::unique_ptr<Tile>> tiles_;
  Summary summary_;
  mutable std::vector<Workspace> workspaces_;
};

} // namespace fioinv::nufft
