#include "butterfly/noise.hpp"

#include "butterfly/check.hpp"
#include "butterfly/nufft/phase_fit.hpp"
#include "butterfly/tuning.hpp"

#include <algorithm>
#include <cfloat>

namespace fioinv {
namespace {

constexpr double floatRounding = FLT_EPSILON / 2;

// Removes leading ranks from the block until the rest stops shrinking, and returns the root mean square of that rest.
// Returns 0 if the rest becomes negligible or never stops shrinking.
double noiseFloorOf(Matrix block, double negligible) {
  const Index window = std::min(block.rows(), block.cols()) / 4;
  if (window < tuning::shortestNoiseWindow) return 0;
  std::vector<double> levels;
  for (Index rank = 0; rank <= 3 * window; ++rank) {
    const RealVector squares = block.colwise().squaredNorm();
    levels.push_back(std::sqrt(squares.sum() / static_cast<double>((block.rows() - rank) * (block.cols() - rank))));
    if (!(levels.back() > negligible)) return 0;
    if (rank >= window && levels.back() > tuning::flatNoiseRatio * levels[rank - window]) return levels[rank - window];
    Index pivot = 0;
    const double norm = std::sqrt(squares.maxCoeff(&pivot));
    const Eigen::VectorXcd direction = block.col(pivot) * (1 / norm);
    for (Index j = 0; j < block.cols(); ++j) block.col(j) -= direction.dot(block.col(j)) * direction;
  }
  return 0;
}

bool holdsFloats(const Eigen::MatrixXd &values) {
  return std::all_of(values.data(), values.data() + values.size(), [](double value) {
    return std::abs(value) <= FLT_MAX && static_cast<double>(static_cast<float>(value)) == value;
  });
}

// In cycles. A wrapped phase was rounded before its whole cycles were dropped, so its size is estimated from its
// slopes.
double largestPhaseOf(const nufft::PhaseFit &fit, const EntrySource::Rows &rows) {
  const nufft::FittedRows fitted = fit.fitRows(rows);
  double largest = fitted.largestPhase.maxCoeff();
  if (largest > 1 || !fit.unwraps()) return largest;
  for (int axis = 0; axis < fit.box().grid.dim; ++axis)
    largest += fitted.slopes.row(axis).cwiseAbs().maxCoeff() * static_cast<double>(fit.box().grid.extent[axis]);
  return largest;
}

double amplitudeNoiseOn(const EntrySource &source, const EntrySource::Rows &rows, const IndexList &columns,
                        double negligible) {
  if (!source.kernel().hasAmplitude()) return 0;
  const Matrix amplitudes = source.kernel().amplitudes(rows, source.sampling().columnPoints(columns));
  const double largest = amplitudes.cwiseAbs().maxCoeff();
  if (!std::isnormal(largest)) return 0;
  const double level = noiseFloorOf(amplitudes * (1 / largest), negligible);
  return level <= tuning::roundingsOfNoise * floatRounding ? level : 0;
}

} // namespace

KernelNoise measureNoise(const EntrySource &source, double tolerance) {
  const EntrySource::Rows rows =
      source.sharedRows(stratifiedIndices(source.rowLayout().size(), tuning::noiseLines, 11));
  const nufft::ColumnBox whole = nufft::ColumnBox::whole(source.grid());
  const double largest = largestPhaseOf({source, whole, rows}, rows);
  const double harmless = tuning::harmlessNoiseShare * tolerance;
  const double negligible = std::max(harmless, roundingOfPhase(largest)) / (2 * M_PI);
  const bool isSingle = holdsFloats(source.phase(rows, whole.sample(tuning::noiseLines, 12)));
  const double explained = std::min(tuning::roundingsOfNoise * floatRounding * largest,
                                    isSingle ? tuning::loudestNoise : tuning::loudestHiddenNoise);

  // A term that depends on one axis of the grid has noise of low rank on a small box, but not on the whole grid.
  std::vector<nufft::ColumnBox> boxes{whole};
  for (const Index column : whole.sample(2, 13))
    boxes.push_back(nufft::ColumnBox::around(source.grid(), column, tuning::noiseLines));
  KernelNoise noise{source.kernel().noise()};
  for (const nufft::ColumnBox &box : boxes) {
    const IndexList columns = box.sample(tuning::noiseLines, 12);
    const double cycles =
        noiseFloorOf(nufft::PhaseFit(source, box, rows).remainderOn(rows, columns).cast<Complex>(), negligible);
    const double ofPhase = cycles <= explained ? 2 * M_PI * cycles : 0;
    noise.level = std::max(noise.level, std::hypot(ofPhase, amplitudeNoiseOn(source, rows, columns, harmless)));
    if (isSingle && cycles > explained && box.shape != box.grid)
      noise.roughness = std::max(noise.roughness, 2 * M_PI * cycles);
  }
  // Ranks on different processors may have rounded differently.
  return {source.comm().maxOf(noise.level), source.comm().maxOf(noise.roughness)};
}

} // namespace fioinv
