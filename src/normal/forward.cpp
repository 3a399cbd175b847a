#include "normal/forward.hpp"

#include "butterfly/nufft/bilinear_part.hpp"
#include "butterfly/nufft/fourier_sum.hpp"

namespace fioinv {
namespace {

void changeSum(Forward &forward, const std::function<void(ChannelSum &)> &change) {
  if (!forward.fourierSum) return;
  forward.fourierSum = [fit = forward.fourierSum, change](Index mostTerms) {
    std::optional<ChannelSum> stacked = fit(mostTerms);
    if (stacked) change(*stacked);
    return stacked;
  };
}

void scaleColumns(Forward &forward, std::function<Eigen::VectorXcd()> scales) {
  if (!forward.columnScales)
    forward.columnScales = std::move(scales);
  else
    forward.columnScales = [before = forward.columnScales, scales = std::move(scales)] {
      return Eigen::VectorXcd(before().cwiseProduct(scales()));
    };
}

// The maps of an operator with channels that is given channels again: one for each pair.
std::shared_ptr<const Matrix> nestedMaps(const Matrix &inner, const Matrix &outer) {
  Matrix maps(inner.rows(), inner.cols() * outer.cols());
  for (Index j = 0; j < maps.cols(); ++j)
    maps.col(j) = inner.col(j % inner.cols()).cwiseProduct(outer.col(j / inner.cols()));
  return std::make_shared<const Matrix>(std::move(maps));
}

} // namespace

Forward forwardOfKernel(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                        const BuiltButterfly &built, Index localRows, bool actsOnSpace) {
  Forward forward{nullptr, sampling.frequencies, localRows, built.tolerance};
  forward.structure = {built.smoothKernel ? &kernel : nullptr, &sampling};
  forward.cost = built.cost;
  if (actsOnSpace) {
    forward.structure.factor = 1 / static_cast<double>(sampling.cols());
    forward.structure.actsOnSpace = true;
    return forward;
  }
  forward.isNufft = built.type == "nufft";
  forward.fourierSum = [&](Index mostTerms) -> std::optional<ChannelSum> {
    std::optional<FourierSum> sum =
        fitFourierSum({comm, kernel.withNoise(built.noise.level), sampling}, built.tolerance, mostTerms);
    if (!sum) return std::nullopt;
    return ChannelSum{std::move(*sum)};
  };
  if (built.butterfly->hasBilinearPhase())
    forward.structure.columnFactors = [&] {
      return fitColumnFactors({comm, kernel.withNoise(built.noise.level), sampling}, built.tolerance);
    };
  return forward;
}

Forward scaledForward(Forward forward, Complex factor, std::optional<Eigen::VectorXcd> left,
                      std::optional<Eigen::VectorXcd> right) {
  NormalStructure &known = forward.structure;
  known.factor *= std::norm(factor);
  if (left || right) known.smoothKernel = nullptr;
  if (known.columnFactors && right)
    known.columnFactors = [unscaled = known.columnFactors, right] {
      return Eigen::VectorXcd(unscaled().cwiseProduct(*right));
    };
  if (right) scaleColumns(forward, [scales = *right] { return scales; });
  changeSum(forward, [factor, left = std::move(left), right = std::move(right)](ChannelSum &stacked) {
    stacked.sum.u *= factor;
    if (right) stacked.sum.v.array().colwise() *= right->array();
    if (left) stacked.rowFactors = stacked.rowFactors ? left->cwiseProduct(*stacked.rowFactors) : *left;
  });
  return forward;
}

Forward forwardWithChannels(Forward forward, const std::shared_ptr<const Matrix> &maps) {
  forward.localRows *= maps->cols();
  forward.channels *= maps->cols();
  forward.cost *= static_cast<double>(maps->cols());
  scaleColumns(forward, [maps]() -> Eigen::VectorXcd {
    if (maps->cols() == 1) return maps->col(0);
    return maps->rowwise().stableNorm().cast<Complex>();
  });
  changeSum(forward, [maps](ChannelSum &stacked) {
    stacked.maps = stacked.maps ? nestedMaps(*stacked.maps, *maps) : maps;
    if (stacked.rowFactors) stacked.rowFactors = stacked.rowFactors->replicate(maps->cols(), 1).eval();
  });
  NormalStructure &known = forward.structure;
  known.smoothKernel = nullptr;
  known.actsOnSpace = false;
  if (known.columnFactors && maps->cols() == 1)
    known.columnFactors = [unmapped = known.columnFactors, maps] {
      return Eigen::VectorXcd(unmapped().cwiseProduct(maps->col(0)));
    };
  return forward;
}

} // namespace fioinv
