#include "normal/convolution/symbols.hpp"

#include "butterfly/nufft/fourier_sum.hpp"
#include "butterfly/nufft/grid_plan.hpp"
#include "core/sincos.hpp"
#include "normal/convolution/tuning.hpp"

namespace fioinv::convolution {
namespace {

// The offsets 0 ... n - 1 along the first axis, and -n ... n - 1 along the others.
Grid offsetsOf(const Embedding &embedding) {
  Grid offsets = embedding.shape;
  for (int axis = 1; axis < offsets.dim; ++axis) offsets.extent[axis] *= 2;
  return offsets;
}

// The modes of the nonuniform FFT. For a folded axis, the 2D offsets are consecutive integers of the original axis, so
// the transform is 1D.
Grid modesOf(const Embedding &embedding) {
  const Grid offsets = offsetsOf(embedding);
  return embedding.isFolded() ? Grid{1, {offsets.size(), 1, 1}} : offsets;
}

double toleranceFor(double accuracy) { return tuning::transformShare * std::max(accuracy, tuning::finestAccuracy); }

// A phase for each point moves the centred modes of the first axis to the offsets.
FourierSum sumOverOffsets(const Communicator &comm, const Embedding &embedding, const Points &points) {
  const Grid modes = modesOf(embedding);
  FourierSum sum{modes, points(embedding.axes, Eigen::all), Matrix(points.cols(), 1),
                 Matrix::Ones(Layout::even(comm, modes.size()).localSize(), 1)};
  const double shift = embedding.isFolded() ? 0 : static_cast<double>(-modes.lowestFrequency(0));
  const RealVector cycles = sum.points.row(0).unaryExpr([&](double p) { return (p - std::rint(p)) * shift; });
  unitPhasors(cycles.size(), cycles.data(), sum.u.data());
  return sum;
}

} // namespace

SymbolMaker::SymbolMaker(const Communicator &comm, const Embedding &embedding, const Points &points, double accuracy)
    : embedding_(embedding), offsets_(offsetsOf(embedding)), firstOffset_(Layout::even(comm, offsets_.size()).first()),
      transform_(transformOf(comm, sumOverOffsets(comm, embedding, points), toleranceFor(accuracy))),
      lines_(comm, std::make_shared<PaddedFft>(embedding.half[0]), offsets_, offsets_.size()), slabs_(embedding),
      entries_(Layout::even(comm, offsets_.size()).localSize(), 1) {}

double SymbolMaker::costPerSymbol(const Embedding &embedding, double rows, double accuracy) {
  return transformCost(modesOf(embedding), rows, 1, toleranceFor(accuracy)) + 2 * embedding.cost;
}

// Beside the plan's own, two vectors on the offsets and their spectra, and two on the rows.
double SymbolMaker::workBytes(const Embedding &embedding, double rows, double accuracy) {
  const Grid modes = modesOf(embedding);
  return nufft::planType2(modes, rows, toleranceFor(accuracy)).bytes +
         sizeof(Complex) * (4 * static_cast<double>(modes.size()) + 2 * rows);
}

Symbol SymbolMaker::make(const RealVector &weights) {
  transform_->applyAdjoint(Matrix(weights.cast<Complex>()), entries_, Precision::float64);
  // Offsets that are 0 along the first axis belong to both halves, so each half takes half of them.
  const Index length = offsets_.extent[0];
  for (Index j = wrap(-firstOffset_, length); j < entries_.rows(); j += length) entries_(j, 0) *= 0.5;
  const Matrix gathered = lines_.movesRows() ? lines_.gather(entries_) : Matrix();
  const Complex *entries = lines_.movesRows() ? gathered.data() : entries_.data();

  Packed *spectra = Packed::of(spectra_.atLeast(lines_.spectraSize()));
  Packed *sections = Packed::of(sections_.atLeast(lines_.sectionsSize()));
  workers_.run(lines_.groups(), lines_.scratchSize(), [&](Index group, simd::Pack *scratch) {
    lines_.forward(group, entries, {}, spectra, Packed::of(scratch));
  });
  lines_.sendToSlabs(spectra, sections);
  const Index perSlab = embedding_.symbolPerSlab();
  const double scale = 2 / static_cast<double>(2 * embedding_.half[0] * perSlab); // the FFTs are not normalized
  Symbol symbol(lines_.slabs() * perSlab);
  workers_.run(lines_.slabs(), slabs_.symbolScratchSize(), [&](Index slab, simd::Pack *scratch) {
    slabs_.findSymbol(lines_.squaresOf(slab, spectra, sections), scale, symbol.data() + slab * perSlab,
                      Packed::of(scratch));
  });
  return symbol;
}

} // namespace fioinv::convolution
