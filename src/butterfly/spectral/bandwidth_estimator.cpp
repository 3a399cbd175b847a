// The energy beyond a wavenumber along one axis is the mean, over all lines along that axis, of the energy in the
// tails of their spectra. A few lines rank the samples, and many lines then measure the worst of them.
#include "butterfly/spectral/bandwidth_estimator.hpp"

#include "butterfly/spectral/phasors.hpp"
#include "butterfly/spectral/tuning.hpp"
#include "core/fft.hpp"
#include "core/indices.hpp"
#include "core/layout.hpp"
#include "core/parallel.hpp"
#include "core/sincos.hpp"

#include <numeric>

namespace fioinv::spectral {
namespace {

// Lines cross the other axes at the points of a Fibonacci lattice. For each dimension there is a small lattice for
// ranking the samples, and a large one for measuring the worst.
struct Lattice {
  Index count;
  Index generator;
};
constexpr std::array<std::array<Lattice, 2>, maxDim> lattices{
    {{{{1, 0}, {1, 0}}}, {{{13, 0}, {89, 0}}}, {{{34, 13}, {610, 233}}}}};
constexpr std::array<Lattice, 2> stretchLattices{{{13, 5}, {144, 55}}};
// Places between the points, as fractions of the line, at which the interpolant is compared with the kernel to detect
// aliasing.
constexpr std::array<double, 3> checkPlaces{0.2360679775, 0.4142135624, 0.7320508076};
constexpr Index checkCount = checkPlaces.size();

class LineProbe {
public:
  LineProbe(const BandwidthEstimator &estimator, int axis, Index points, bool thorough)
      : estimator_(estimator), axis_(axis), points_(points),
        length_(points > tuning::longestLine ? tuning::stretchLength : points),
        lattice_((length_ < points ? stretchLattices : lattices[estimator.frequencies.dim - 1])[thorough ? 1 : 0]),
        fft_(length_), steps_(length_ + checkCount), interpolation_(length_, checkCount) {
    std::iota(steps_.begin(), steps_.end(), 0);
    RealVector cycles(length_);
    for (Index check = 0; check < checkCount; ++check) {
      const auto whole = static_cast<Index>(checkPlaces[check] * static_cast<double>(length_));
      steps_[length_ + check] = static_cast<double>(whole) + checkPlaces[check];
      for (Index bin = 0; bin < length_; ++bin) {
        const Index k = bin < length_ - length_ / 2 ? bin : bin - length_;
        cycles[bin] = -(static_cast<double>(k * whole % length_) + static_cast<double>(k) * checkPlaces[check]) /
                      static_cast<double>(length_);
      }
      unitPhasors(length_, cycles.data(), &interpolation_(0, check));
    }
    const double decay = length_ < points ? std::log(10 / estimator.accuracy) : 0;
    taper_ = (-decay * (2 * steps_.array() / static_cast<double>(length_) - 1).square()).exp();
    taper_ /= std::sqrt(taper_.head(length_).squaredNorm() / static_cast<double>(length_)) * estimator.scale;
  }

  // The range of wavenumbers of each sample. One that these points do not resolve gets the widest range.
  std::vector<ModeRange> ranges(const std::vector<ColumnSample> &samples) const {
    const Layout share = Layout::even(estimator_.comm, sizeOf(samples));
    const Index group = std::clamp<Index>(std::min(32768 / length_, divideUp(share.localSize(), 2)), 1, 16);
    std::vector<double> reach(2 * samples.size(), 0);
    parallelFor(divideUp(share.localSize(), group), [&](Index task) {
      Index at = share.first() + task * group;
      for (const ModeRange &range : measureGroup(&samples[at], std::min(group, share.localSize() - task * group))) {
        reach[2 * at] = static_cast<double>(range.first);
        reach[2 * at++ + 1] = static_cast<double>(range.end);
      }
    });
    estimator_.comm.sum(reach.data(), sizeOf(reach));
    std::vector<ModeRange> found;
    for (std::size_t i = 0; i < reach.size(); i += 2)
      found.push_back({static_cast<Index>(reach[i]), static_cast<Index>(reach[i + 1])});
    return found;
  }

private:
  Points linePoints(Index line) const {
    const int dim = estimator_.frequencies.dim;
    const auto count = static_cast<double>(lattice_.count);
    const std::array<double, 2> across{static_cast<double>(line),
                                       static_cast<double>(line * lattice_.generator % lattice_.count)};
    const Index start = length_ < points_ ? line * points_ / lattice_.count - length_ / 2 : 0;
    Points x(dim, steps_.size());
    for (int other = 1; other < dim; ++other)
      x.row((axis_ + other) % dim).setConstant((across[other - 1] + 0.3) / count);
    for (Index i = 0; i < x.cols(); ++i) {
      const double position = steps_[i] + static_cast<double>(start);
      const double wrapped = position < 0 ? position + static_cast<double>(points_) : position;
      x(axis_, i) = wrapped / static_cast<double>(points_);
    }
    return x;
  }

  // The sums over the lines, for one function.
  struct LineSums {
    RealVector energy; // by wavenumber
    double misfit = 0; // of the interpolation at the check places, squared
  };

  void addLine(const Eigen::VectorXcd &values, Eigen::VectorXcd &spectrum, LineSums &sums) const {
    fft_.forward(values.data(), spectrum.data());
    spectrum *= 1 / static_cast<double>(length_);
    sums.energy += spectrum.cwiseAbs2();
    for (Index check = 0; check < checkCount; ++check)
      sums.misfit += std::norm(interpolation_.col(check).dot(spectrum) - values[length_ + check]);
  }

  std::vector<ModeRange> measureGroup(const ColumnSample *samples, Index count) const {
    std::vector<MultiIndex> positions(count);
    IndexList referenceOf(count);
    for (Index j = 0; j < count; ++j) {
      positions[j] = samples[j].xi;
      if (j == 0 || samples[j].reference != positions.back()) positions.push_back(samples[j].reference);
      referenceOf[j] = sizeOf(positions) - 1;
    }
    const Points phaseXi = frequencyPoints(estimator_.frequencies, positions);
    positions.resize(count);
    positions.push_back(estimator_.strongest);
    const Points amplitudeXi = frequencyPoints(estimator_.frequencies, positions);

    const Index versions = estimator_.kernel.hasAmplitude() ? 2 : 1;
    std::vector<LineSums> lineSums(count * versions, {RealVector::Zero(length_)});
    Eigen::MatrixXd phases(steps_.size(), phaseXi.cols());
    Matrix amplitudes(steps_.size(), amplitudeXi.cols());
    Eigen::VectorXcd phasors(steps_.size());
    Eigen::VectorXcd values(steps_.size());
    Eigen::VectorXcd spectrum(length_);
    double magnitude = phaseXi.cwiseAbs().maxCoeff();
    for (Index line = 0; line < lattice_.count; ++line) {
      const Points x = linePoints(line);
      estimator_.kernel.phase(x, phaseXi, phases.data());
      estimator_.kernel.amplitude(x, amplitudeXi, amplitudes.data());
      magnitude = std::max(magnitude, phases.cwiseAbs().maxCoeff());
      for (Index j = 0; j < count; ++j) {
        phases.col(j) -= phases.col(referenceOf[j]);
        unitPhasors(phasors.size(), &phases(0, j), phasors.data());
        for (Index version = 0; version < versions; ++version) {
          values = phasors.array() * (amplitudes.col(version == 0 ? j : count).array() * taper_.array());
          addLine(values, spectrum, lineSums[j * versions + version]);
        }
      }
    }
    const double rounding = std::max(worstPhaseRounding(magnitude), tuning::noiseOnLine * estimator_.kernel.noise());
    std::vector<ModeRange> found(count);
    for (Index i = 0; i < sizeOf(lineSums); ++i)
      found[i / versions] = found[i / versions].joined(rangeOf(lineSums[i], rounding));
    return found;
  }

  ModeRange rangeOf(const LineSums &sums, double rounding) const {
    // The phase's rounding spreads evenly over all wavenumbers, and no support can get below it.
    const Index outer = length_ / 8;
    const auto lines = static_cast<double>(lattice_.count);
    const double roundingFloor =
        sums.energy.segment(length_ / 2 - outer / 2, outer).mean() * static_cast<double>(length_);
    const double allowed = std::max(lines * estimator_.accuracy * estimator_.accuracy,
                                    std::min(roundingFloor, lines * rounding * rounding));
    const bool aliased = !(sums.misfit < tuning::aliasedMisfit * checkCount * allowed);
    const auto reach = [&](bool upward) {
      Index k = length_ / 2;
      for (double tail = 0; !aliased && k > 0; --k) {
        tail += sums.energy[upward ? k : length_ - k];
        if (tail > allowed / 2) break;
      }
      return divideUp(k * points_, length_);
    };
    return {-reach(false), reach(true) + 1};
  }

  const BandwidthEstimator &estimator_;
  int axis_;
  Index points_; // across the unit interval
  Index length_; // of those, in one transform
  Lattice lattice_;
  Fft fft_;
  RealVector steps_; // of the points and the check places from the line's start
  RealVector taper_;
  Matrix interpolation_;
};

ModeRange joinAll(const std::vector<ModeRange> &ranges) {
  return std::accumulate(ranges.begin(), ranges.end(), ModeRange{}, std::mem_fn(&ModeRange::joined));
}

std::vector<ColumnSample> worstSamples(const std::vector<ColumnSample> &samples, const std::vector<ModeRange> &ranges) {
  IndexList order = consecutiveIndices(0, sizeOf(samples));
  std::vector<ColumnSample> worst;
  for (Index i = 0; i < std::min(2 * tuning::widestColumnsKept, sizeOf(order)); ++i) {
    const auto reach = [&](Index j) { return i % 2 == 0 ? ranges[j].end : -ranges[j].first; };
    std::iter_swap(order.begin() + i, std::max_element(order.begin() + i, order.end(),
                                                       [&](Index a, Index b) { return reach(a) < reach(b); }));
    worst.push_back(samples[order[i]]);
  }
  return worst;
}

std::optional<ModeRange> measureAxis(const BandwidthEstimator &estimator, int axis, std::vector<ColumnSample> samples,
                                     Index expected, Index limit) {
  Index points =
      nextSmoothLength(std::max<Index>(32, static_cast<Index>(static_cast<double>(expected) / tuning::usableFraction)));
  for (bool thorough = false;;) {
    const std::vector<ModeRange> ranges = LineProbe(estimator, axis, points, thorough).ranges(samples);
    const ModeRange range = joinAll(ranges);
    const auto usable = static_cast<Index>(tuning::usableFraction * static_cast<double>(points));
    if (std::max(-range.first, range.end - 1) > usable) {
      if (usable >= limit) return std::nullopt;
      points = nextSmoothLength(points * 3 / 2);
    } else if (thorough || !estimator.thorough || (estimator.frequencies.dim == 1 && points <= tuning::longestLine)) {
      return range;
    } else {
      samples = worstSamples(samples, ranges);
      thorough = true;
    }
  }
}

} // namespace

std::optional<Support> BandwidthEstimator::measure(const std::vector<ColumnSample> &samples, const MultiIndex &expected,
                                                   const MultiIndex &limit) const {
  Support support;
  for (int axis = 0; axis < frequencies.dim; ++axis) {
    const std::optional<ModeRange> range = measureAxis(*this, axis, samples, expected[axis], limit[axis]);
    if (!range) return std::nullopt;
    support[axis] = *range;
  }
  return support;
}

} // namespace fioinv::spectral
