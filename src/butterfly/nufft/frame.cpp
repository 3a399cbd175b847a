#include "butterfly/nufft/frame.hpp"

#include "butterfly/nufft/tuning.hpp"

#include <cmath>

namespace fioinv::nufft {
namespace {

// A change of two axes, of determinant 1.
using PlaneMove = Eigen::Matrix2d;

std::vector<PlaneMove> planeMoves() {
  std::vector<PlaneMove> moves;
  for (int step = 1; step < tuning::frameAngles; ++step) {
    const double angle = M_PI / 2 * (static_cast<double>(step) / tuning::frameAngles - 0.5);
    moves.emplace_back() << std::cos(angle), std::sin(angle), -std::sin(angle), std::cos(angle);
  }
  for (const double size : tuning::frameShears)
    for (const double shear : {size, -size}) {
      moves.emplace_back() << 1, shear, 0, 1;
      moves.emplace_back() << 1, 0, shear, 1;
    }
  return moves;
}

struct Frame {
  Points slopes;
  Points coordinates;
  Eigen::MatrixXd ofSlopes;

  void move(Index a, Index b, const PlaneMove &by) {
    const auto mix = [&](Eigen::MatrixXd &points, const PlaneMove &m) {
      const Eigen::RowVectorXd first = points.row(a);
      points.row(a) = m(0, 0) * first + m(0, 1) * points.row(b);
      points.row(b) = m(1, 0) * first + m(1, 1) * points.row(b);
    };
    const PlaneMove dual{{by(1, 1), -by(1, 0)}, {-by(0, 1), by(0, 0)}};
    mix(coordinates, by);
    mix(slopes, dual);
    mix(ofSlopes, dual);
  }

  // Makes the coordinates uncorrelated and of equal spread. That turns any parallelogram of columns into about a
  // square, which a rotation can then align with the axes.
  void whiten() {
    coordinates.colwise() -= RealVector(coordinates.rowwise().mean());
    for (Index axis = 0; axis < coordinates.rows(); ++axis) {
      for (Index before = 0; before < axis; ++before)
        move(axis, before, PlaneMove{{1, -coordinates.row(axis).dot(coordinates.row(before))}, {0, 1}});
      const double norm = coordinates.row(axis).norm();
      if (norm == 0) continue;
      coordinates.row(axis) /= norm;
      slopes.row(axis) *= norm;
      ofSlopes.row(axis) *= norm;
    }
  }

  double nodes() const {
    const auto widths = [](const Points &points) -> RealVector {
      return points.rowwise().maxCoeff() - points.rowwise().minCoeff();
    };
    return (widths(slopes).cwiseProduct(widths(coordinates)).array() + tuning::frameMargin).prod();
  }
};

} // namespace

Eigen::MatrixXd tightFrame(Points slopes, Points coordinates) {
  const Index dim = slopes.rows();
  Frame best{std::move(slopes), std::move(coordinates), Eigen::MatrixXd::Identity(dim, dim)};
  best.whiten();
  const std::vector<PlaneMove> moves = planeMoves();
  double least = best.nodes();
  for (int sweep = 0; sweep < tuning::frameSweeps; ++sweep)
    for (Index a = 1; a < dim; ++a)
      for (Index b = 0; b < a; ++b) {
        const Frame start = best;
        for (const PlaneMove &move : moves) {
          Frame moved = start;
          moved.move(a, b, move);
          if (const double nodes = moved.nodes(); nodes < least) {
            least = nodes;
            best = std::move(moved);
          }
        }
      }
  return best.ofSlopes;
}

} // namespace fioinv::nufft
