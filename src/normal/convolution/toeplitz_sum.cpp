#include "normal/convolution/toeplitz_sum.hpp"

#include "core/error.hpp"
#include "core/flops.hpp"
#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "core/product_count.hpp"
#include "normal/convolution/tuning.hpp"

namespace fioinv::convolution {

ToeplitzSum::ToeplitzSum(const Communicator &comm, const Embedding &embedding, std::shared_ptr<const Matrix> maps,
                         Matrix factors, std::vector<Symbol> symbols)
    : embedding_(embedding),
      lines_(comm, std::make_shared<PaddedFft>(embedding.half[0]), embedding.shape, embedding.size), slabs_(embedding),
      maps_(std::move(maps)), factors_(std::move(factors)), symbols_(std::move(symbols)),
      channels_(maps_ ? maps_->cols() : 1), segments_(std::max<Index>(1, factors_.cols())) {
  if (!lines_.movesRows()) return;
  if (maps_) maps_ = std::make_shared<const Matrix>(lines_.gather(*maps_));
  if (factors_.cols() > 0) factors_ = lines_.gather(factors_);
}

double ToeplitzSum::bytes() const {
  const Index vectors = factors_.cols() + (maps_ && lines_.movesRows() ? channels_ : 0);
  return static_cast<double>(symbols_.size()) * embedding_.symbolBytes() +
         static_cast<double>(vectors * size()) * sizeof(Complex);
}

std::string ToeplitzSum::describe() const {
  Grid circulant = embedding_.shape;
  for (int axis = 0; axis < circulant.dim; ++axis) circulant.extent[axis] = 2 * embedding_.half[axis];
  return concatenate(segments_, segments_ == 1 ? " convolution" : " convolutions",
                     channels_ == 1 ? "" : concatenate(" for each of ", channels_, " channels"), " by FFTs of ",
                     describeGrid(circulant), ", with tables of ", describeBytes(bytes()));
}

ToeplitzSum::Job ToeplitzSum::job(Index number) const {
  const Index term = number % (channels_ * segments_);
  return {number / (channels_ * segments_),
          term > 0,
          {maps_ ? maps_->col(term / segments_).data() : nullptr,
           factors_.cols() > 0 ? factors_.col(term % segments_).data() : nullptr},
          symbols_[term % sizeOf(symbols_)].data()};
}

// Each entry of y is summed in the order of the jobs, so the result does not depend on the batches or the threads.
void ToeplitzSum::runBatch(Index first, Index count, const ConstMatrixRef &x, MatrixRef &y) const {
  const Index groups = lines_.groups();
  const Index slabs = lines_.slabs();
  const Index each = lines_.spectraSize();
  Packed *spectra = Packed::of(spectra_.atLeast(count * each));
  Packed *sections = Packed::of(sections_.atLeast(lines_.sectionsSize()));
  const Index scratchSize = std::max(lines_.scratchSize(), slabs_.scratchSize());
  workers_.run(count * groups, scratchSize, [&](Index task, simd::Pack *scratch) {
    const Job now = job(first + task / groups);
    lines_.forward(task % groups, x.col(now.vector).data(), now.scalings, spectra + task / groups * each,
                   Packed::of(scratch));
  });
  lines_.sendToSlabs(spectra, sections);
  workers_.run(count * slabs, scratchSize, [&](Index task, simd::Pack *scratch) {
    const Index slab = task % slabs;
    slabs_.convolve(lines_.squaresOf(slab, spectra + task / slabs * each, sections),
                    job(first + task / slabs).symbol + slab * embedding_.symbolPerSlab(), Packed::of(scratch));
  });
  lines_.returnFromSlabs(sections, spectra);
  workers_.run(groups, scratchSize, [&](Index group, simd::Pack *scratch) {
    for (Index k = 0; k < count; ++k) {
      const Job now = job(first + k);
      lines_.backward(group, spectra + k * each, now.scalings, now.add, y.col(now.vector).data(), Packed::of(scratch));
    }
  });
}

void ToeplitzSum::multiply(const ConstMatrixRef &x, MatrixRef y) const {
  const Index jobs = x.cols() * channels_ * segments_;
  const auto cached = static_cast<Index>(tuning::batchBytes * threadCount() / embedding_.spectraBytes());
  const Index batch = lines_.movesRows() ? 1 : std::max<Index>(1, cached);
  for (Index first = 0; first < jobs; first += batch) runBatch(first, std::min(batch, jobs - first), x, y);
  addFlops(static_cast<double>(jobs) * (2 * lines_.flops() + static_cast<double>(lines_.slabs()) * slabs_.flops()));
}

void ToeplitzSum::apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const {
  convolutionProductCount += x.cols();
  if (!lines_.movesRows()) return multiply(x, y);
  const Matrix gathered = lines_.gather(x);
  Matrix product(gathered.rows(), gathered.cols());
  multiply(gathered, product);
  lines_.scatter(product, y);
}

} // namespace fioinv::convolution
