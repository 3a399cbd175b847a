#include "core/gemm.hpp"

#include "core/flops.hpp"
#include "core/gemm_tiles.hpp"
#include "core/parallel.hpp"

#include <vector>

namespace fioinv {
namespace {

constexpr Index workForThreads = 1 << 20;
// Each piece of the result packs one whole operand again, so pieces are long, but several a thread to share out evenly.
constexpr Index shortestPiece = 192;
constexpr Index piecesPerThread = 4;

struct Product {
  const MatrixView &c;
  double alpha;
  const ConstMatrixView &a;
  const ConstMatrixView &b;
  Shape shape;
  Update update;
};

struct Span {
  Index first;
  Index end;

  Index size() const { return end - first; }
  Span part(Index from, Index longest) const { return {from, std::min(from + longest, end)}; }
};

// Kept by each thread for all kinds of product, since fresh memory would cost page faults in every call.
void *packingSpace(std::size_t bytes) {
  constexpr std::size_t cacheLine = 64;
  struct alignas(cacheLine) Line {
    std::array<char, cacheLine> bytes;
  };
  thread_local std::vector<Line> space;
  if (space.size() * cacheLine < bytes) space = std::vector<Line>(bytes / cacheLine + 1);
  return space.data();
}

template <class Real>
using PanelKernel = void (*)(Index, const Real *, const Real *, Real *);

template <class Real>
PanelKernel<Real> kernelFor(Index rows, Index columns, bool byLines) {
  using Sizes = Tiles<Real, false>;
  PanelKernel<Real> kernel = nullptr;
  withConstant<Sizes::registers>(static_cast<int>(divideUp(rows, laneCount<Real>)), [&](auto used) {
    withConstant<Sizes::width>(static_cast<int>(columns), [&](auto count) {
      constexpr int registers = decltype(used)::value;
      constexpr int width = decltype(count)::value;
      kernel = byLines ? multiplyPanels<Real, registers, width, true> : multiplyPanels<Real, registers, width, false>;
    });
  });
  return kernel;
}

template <class Tiles>
class Multiplier {
public:
  explicit Multiplier(const Product &product)
      : p_(product), byLines_(product.b.rowStride <= product.b.columnStride),
        packedA_(
            static_cast<Real *>(packingSpace((Tiles::blockHeight + Tiles::blockWidth) * lineLength * sizeof(Real)))),
        packedB_(packedA_ + Tiles::blockHeight * lineLength) {}

  // These rows and columns of the result.
  void run(Span allRows, Span allColumns) {
    const Index passes = divideUp(p_.a.cols, Tiles::depth);
    const Index blockWidth = evenBlock(allColumns.size(), Tiles::blockWidth, Tiles::width);
    const Index blockHeight = evenBlock(allRows.size(), Tiles::blockHeight, Tiles::height);
    for (Index left = allColumns.first; left < allColumns.end; left += blockWidth)
      for (Index pass = 0; pass < passes; ++pass) {
        pass_ = {pass * p_.a.cols / passes, (pass + 1) * p_.a.cols / passes};
        const Span columns = allColumns.part(left, blockWidth);
        if (usefulSteps(allRows, columns, pass_).size() <= 0) continue;
        const ConstMatrixView lines = p_.b.block(pass_.first, left, pass_.size(), columns.size()).transpose();
        byLines_ ? Tiles::packByLines(lines, packedB_) : Tiles::template packBySteps<Tiles::width>(lines, packedB_);
        for (Index top = allRows.first; top < allRows.end; top += blockHeight)
          multiplyBlock(allRows.part(top, blockHeight), columns);
      }
    addFlops((Tiles::isComplex ? 8 : 2) * static_cast<double>(multiplications_));
  }

private:
  using Real = typename Tiles::Real;
  static constexpr Index lineLength = Tiles::planes * Tiles::depth;
  static constexpr Index tileSize = Tiles::height * Tiles::width;

  static Index evenBlock(Index length, Index longest, Index step) {
    return divideUp(length, divideUp(length, longest) * step) * step;
  }

  // Those of the steps that matter to these rows and columns.
  Span usefulSteps(Span rows, Span columns, Span steps) const {
    if (p_.shape == Shape::lowerResult && rows.end <= columns.first) steps.end = steps.first;
    if (p_.shape == Shape::lowerA) steps.end = std::min(steps.end, rows.end);
    if (p_.shape == Shape::upperA) steps.first = std::max(steps.first, rows.first);
    if (p_.shape == Shape::lowerB) steps.first = std::max(steps.first, columns.first);
    if (p_.shape == Shape::upperB) steps.end = std::min(steps.end, columns.end);
    return steps;
  }

  void multiplyBlock(Span blockRows, Span blockColumns) {
    const Span packed = usefulSteps(blockRows, blockColumns, pass_);
    if (packed.size() <= 0) return;
    Tiles::template packBySteps<Tiles::height>(
        p_.a.block(blockRows.first, packed.first, blockRows.size(), packed.size()), packedA_);
    const Index planeOfA = Tiles::height * packed.size();
    const Index lineOfB = byLines_ ? Tiles::depth : pass_.size();
    for (Index j = blockColumns.first; j < blockColumns.end; j += Tiles::width)
      for (Index i = blockRows.first; i < blockRows.end; i += Tiles::height) {
        const Span rows = blockRows.part(i, Tiles::height);
        const Span columns = blockColumns.part(j, Tiles::width);
        const Span steps = usefulSteps(rows, columns, pass_);
        if (steps.size() <= 0) continue;
        multiplications_ += rows.size() * columns.size() * steps.size();
        prefetchResult(rows, columns);
        const Real *a = packedA_ + (i - blockRows.first) * Tiles::planes * packed.size() +
                        (steps.first - packed.first) * Tiles::height;
        const Real *b = packedB_ + (j - blockColumns.first) * Tiles::planes * lineOfB +
                        (steps.first - pass_.first) * (byLines_ ? 1 : Tiles::width);
        const PanelKernel<Real> kernel = kernelFor<Real>(rows.size(), columns.size(), byLines_);
        for (Index plane = 0; plane < Tiles::planes; ++plane)
          kernel(steps.size(), a + plane * planeOfA, b + plane * Tiles::width * lineOfB, &tile_[plane * tileSize]);
        const bool isFirst = usefulSteps(rows, columns, {0, p_.a.cols}).first == steps.first;
        isFirst &&p_.update == Update::assign ? store<true>(rows, columns) : store<false>(rows, columns);
      }
  }

  void prefetchResult(Span rows, Span columns) const {
    p_.c.visit(rows.first, columns.first, [&](auto *corner) {
      constexpr Index perLine = 64 / sizeof(*corner);
      const Index last = (rows.size() - 1) * p_.c.rowStride;
      for (Index j = 0; j < columns.size(); ++j, corner += p_.c.columnStride) {
        for (Index i = 0; i < std::min(last, 2 * Tiles::height); i += perLine) __builtin_prefetch(corner + i, 1);
        __builtin_prefetch(corner + last, 1);
      }
    });
  }

  template <bool assigns>
  void store(Span rows, Span columns) const {
    p_.c.visit(rows.first, columns.first, [&](auto *corner) {
      const auto storeAll = [&](auto count, auto stride) {
        for (Index j = 0; j < columns.size(); ++j)
          storeColumn<assigns>(&tile_[Tiles::height * j], count, corner + j * p_.c.columnStride, stride);
      };
      constexpr Fixed<Tiles::height> whole;
      if (p_.c.rowStride == 2)
        return rows.size() == whole ? storeAll(whole, Fixed<2>()) : storeAll(rows.size(), Fixed<2>());
      if constexpr (!Tiles::isComplex)
        if (rows.size() == whole && p_.c.rowStride == 1) return storeAll(whole, Fixed<1>());
      storeAll(rows.size(), p_.c.rowStride);
    });
  }

  template <bool assigns, class Count, class Target, class Stride>
  void storeColumn(const Real *from, Count count, Target *to, Stride stride) const {
    const auto alpha = static_cast<Target>(p_.alpha);
#pragma omp simd
    for (Index i = 0; i < static_cast<Index>(count); ++i) {
      Real real = from[i];
      if constexpr (Tiles::isComplex) {
        const auto imag = static_cast<Target>(from[2 * tileSize + i] - real - from[tileSize + i]);
        to[stride * i + 1] = assigns ? alpha * imag : to[stride * i + 1] + alpha * imag;
        real -= from[tileSize + i];
      }
      to[stride * i] = assigns ? alpha * static_cast<Target>(real) : to[stride * i] + alpha * static_cast<Target>(real);
    }
  }

  alignas(registerBytes) std::array<Real, Tiles::planes * tileSize> tile_; // NOLINT: the kernel fills it
  const Product &p_;
  bool byLines_; // how b is packed
  Real *packedA_;
  Real *packedB_;
  Span pass_{}; // along the summed index
  Index multiplications_ = 0;
};

template <class Tiles>
void multiplyInPieces(const Product &product) {
  const Span rows{0, product.c.rows};
  const Span cols{0, product.c.cols};
  const Index length = std::max(rows.end, cols.end);
  if (length <= shortestPiece || rows.end * cols.end * product.a.cols < workForThreads || threadCount() == 1)
    return Multiplier<Tiles>(product).run(rows, cols);
  const Index pieces = std::min(divideUp(length, shortestPiece), piecesPerThread * threadCount());
  // Rounding depends on where the tiles lie, so pieces end where the tiles of one thread do.
  const Index step = cols.end >= rows.end ? Tiles::width : Tiles::height;
  const Index tiles = divideUp(length, step);
  parallelFor(pieces, [&](Index i) {
    const Span piece{i * tiles / pieces * step, std::min((i + 1) * tiles / pieces * step, length)};
    if (cols.end >= rows.end)
      Multiplier<Tiles>(product).run(rows, piece);
    else
      Multiplier<Tiles>(product).run(piece, cols);
  });
}

void setToZero(const MatrixView &c) {
  for (Index j = 0; j < c.cols; ++j)
    for (Index i = 0; i < c.rows; ++i) c.visit(i, j, [&](auto *entry) { std::fill_n(entry, c.isComplex ? 2 : 1, 0); });
}

} // namespace

void gemm(const MatrixView &c, double alpha, const ConstMatrixView &a, const ConstMatrixView &b, Precision arithmetic,
          Shape shape, Update update) {
  if (a.cols == 0 && update == Update::assign) setToZero(c);
  if (c.rows == 0 || c.cols == 0 || a.cols == 0) return;
  const Product product{c, alpha, a, b, shape, update};
  if (arithmetic == Precision::float32)
    c.isComplex ? multiplyInPieces<Tiles<float, true>>(product) : multiplyInPieces<Tiles<float, false>>(product);
  else
    c.isComplex ? multiplyInPieces<Tiles<double, true>>(product) : multiplyInPieces<Tiles<double, false>>(product);
}

} // namespace fioinv
