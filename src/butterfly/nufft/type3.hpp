// The nonuniform FFT of type 3, from sources q to points p, neither on a grid. With both centred, and nodes m h,
//   exp(2 pi i p . q) ~ sum over m of window(m - q / h) exp(2 pi i p . m h) / transform of the window at p h,
// which is spreading, then a type 2. It costs about three times as much as a type 2.
#pragma once

#include "butterfly/nufft/type2.hpp"

namespace fioinv::nufft {

// The centre and the half widths of the box around points.
struct Extent {
  RealVector centre;
  RealVector radii;

  static Extent of(const Communicator &comm, const Points &points); // of all ranks' points; collective
};

struct CentredPoints {
  const Points &points;
  Extent extent;
};

class Type3 final : public Tile {
public:
  // The sources belong to these columns, which this rank owns in the layout. Collective.
  Type3(const Communicator &comm, const Type3Plan &plan, double tolerance, const Layout &columnLayout,
        IndexList columns, const CentredPoints &sources, const CentredPoints &targets, IndexList places);

  IndexList columns() const override { return columns_; }
  void setFactors(Matrix u, Matrix v) override;
  double bytes() const override;
  void apply(Workspace &workspace, const Complex *x, bool add, Complex *y) const override;
  void applyAdjoint(Workspace &workspace, const Complex *x, bool add, Complex *y) const override;

private:
  // Calls visit(pack of the slab, node of its first lane), where the lanes lie a section apart among the nodes.
  template <class Visitor>
  void forEachPack(Index slab, const Visitor &visit) const;

  Window window_;
  Gridding spreading_;
  Index section_; // nodes for each step of the last axis
  Layout nodeLayout_;
  Type2 inner_;
  // Until setFactors(): the columns, and what centring and the window add to the factors.
  IndexList columns_;
  Eigen::VectorXcd rowCorrection_;
  Eigen::VectorXcd columnCorrection_;
  Matrix v_;
};

} // namespace fioinv::nufft
