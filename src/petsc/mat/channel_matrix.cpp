// The Mat of MatCreateFIOChannels().
#include "core/layout.hpp"
#include "normal/channels.hpp"
#include "petsc/arguments.hpp"
#include "petsc/mat/fio_matrix.hpp"

namespace fioinv {
namespace {

class ChannelMatrix final : public FioMatrix {
public:
  // The maps are the columns of the matrix.
  ChannelMatrix(MPI_Comm mpiComm, const FioMatrix &inner, Matrix maps)
      : FioMatrix(mpiComm, inner.localRows() * maps.cols(), inner.localCols()), inner_(inner.copy()),
        maps_(std::make_shared<const Matrix>(std::move(maps))) {}

  const Grid &grid() const override { return inner_->grid(); }
  Index globalRows() const override { return inner_->globalRows() * channels(); }
  const FioSettings &settings() const override { return inner_->settings(); }
  const BuiltButterfly &built() const override { return inner_->built(); }
  double estimateError() const override { return inner_->estimateError(); }
  bool keepsStructure() const override { return inner_->keepsStructure() && FioMatrix::keepsStructure(); }
  std::unique_ptr<ShellMatrix> clone() const override { return std::make_unique<ChannelMatrix>(*this); }

  bool configure(const FioSettings &settings) override {
    std::unique_ptr<FioMatrix> changed = inner_->copy();
    const bool changesProducts = changed->configure(settings);
    inner_ = std::move(changed);
    return changesProducts;
  }

  void multiplyUnscaled(Op op, const ConstScalarsRef &x, ScalarsRef y, Precision precision) const override {
    const ChannelOperator stacked(operatorOf(inner_), maps_);
    const InputRows in(x, Packing::pairs);
    OutputRows out(y, Packing::pairs);
    if (op == Op::plain)
      stacked.apply(in.rows(), out.rows(), precision);
    else
      stacked.applyAdjoint(in.rows(), out.rows(), precision);
  }

  std::vector<std::string> describe() const override {
    std::vector<std::string> lines{concatenate(channels(), channels() == 1 ? " channel" : " channels",
                                               ", each a map on the unknowns followed by")};
    for (const std::string &line : inner_->describe()) lines.push_back("  " + line);
    return lines;
  }

private:
  Index channels() const { return maps_->cols(); }

  Forward unscaledForward() const override { return forwardWithChannels(inner_->forward(), maps_); }

  std::optional<RealVector> unscaledColumnSums(const RealVector &weights) const override {
    // Complex maps mix the two parts of a pair, so K must treat them alike.
    if (!inner_->keepsStructure()) return std::nullopt;
    const Index rows = weights.size() / channels();
    RealVector sums = RealVector::Zero(maps_->rows());
    RealVector ofChannel;
    for (Index channel = 0; channel < channels(); ++channel) {
      const RealVector own = weights.segment(channel * rows, rows);
      if (channel == 0 || comm().onAnyRank(own != weights.segment((channel - 1) * rows, rows)))
        ofChannel = firstOfPairs(inner_->squaredColumnNorms(repeatForPairs(own)));
      sums += ofChannel.cwiseProduct(maps_->col(channel).cwiseAbs2());
    }
    return sums;
  }

  std::shared_ptr<const FioMatrix> inner_; // replaced, never changed, so copies can share it
  std::shared_ptr<const Matrix> maps_;
};

Matrix checkedMaps(const Communicator &comm, const FioMatrix &inner, PetscInt count, const Vec *maps) {
  if (count < 1) fail(Cause::badArgument, "count is ", count, ". Give at least one channel");
  requireSameOnAllRanks(comm, static_cast<double>(count), "count");
  requireNonNull(maps, "maps");
  requireIndexable(static_cast<double>(count) * static_cast<double>(inner.globalRows()), "rows");
  Matrix values(inner.localCols() / scalarsPerEntry(Packing::pairs), count);
  for (PetscInt channel = 0; channel < count; ++channel) {
    requireNonNull(maps[channel], "A map");
    if (const Index size = ScalarReader(maps[channel]).scalars().rows(); size != inner.localCols())
      throw FailureError(
          {PETSC_ERR_ARG_SIZ,
           concatenate("Map ", channel, " has ", size, " entries on rank ", comm.rank(), ", where K has ",
                       inner.localCols(), " columns. Create it with MatCreateVecs(K, &map, NULL)"),
           Cause::badArgument});
    values.col(channel) = readRows(maps[channel], Packing::pairs);
    for (Index j = 0; j < values.rows(); ++j)
      if (const Complex value = values(j, channel); !std::isfinite(value.real()) || !std::isfinite(value.imag()))
        fail(Cause::notFinite, "Map ", channel, " is not finite at unknown ",
             Layout::even(comm, inner.grid().size()).first() + j, ": it is ", value,
             ". Set it to 0 where the channel sees nothing");
  }
  return values;
}

} // namespace
} // namespace fioinv

using namespace fioinv;

PetscErrorCode MatCreateFIOChannels(Mat K, PetscInt count, const Vec *maps, Mat *A) {
  return createShell(commOf(K), A, [&](Mat mat) {
    requireNonNull(K, "K");
    const FioMatrix &inner = requireFioMatrix(K);
    Matrix values = checkedMaps(MpiCommunicator(commOf(mat)), inner, count, maps);
    makeFioShell(mat, std::make_unique<ChannelMatrix>(commOf(mat), inner, std::move(values)));
  });
}
