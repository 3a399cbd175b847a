#include "butterfly/id/row_slice.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace fioinv::id {
namespace {

constexpr int doubles = laneCount<double>;
constexpr Index cacheLine = 64;

// Slices lie in memory in the order of use, so fetching ahead runs on into the next one.
template <Op op>
void fetchAhead(const void *at, Index offset) {
  constexpr Index distance = op == Op::plain ? 4096 : -4096;
  __builtin_prefetch(static_cast<const char *>(at) + distance + offset, 0, 2);
}

template <class Stored>
DoubleLanes loadWidened(const Stored *from) {
  DoubleLanes lanes;
  for (int k = 0; k < doubles; ++k) lanes[k] = from[k];
  return lanes;
}

// With one vector, a register holds consecutive entries of a column, real and imaginary parts alternating. Lanes beyond
// the column go unused.
template <int registers, class Stored>
void timesVector(const RowSlice<Stored> &slice, Complex *work) {
  std::array<DoubleLanes, registers> byReal{};
  std::array<DoubleLanes, registers> byImag{};
  const Stored *column = slice.values;
  for (int j = 0; j < slice.cols; ++j, column += 2 * slice.rows) {
    const Complex x = work[slice.sources[j]];
    for (Index line = 0; line < registers * doubles * Index{sizeof(Stored)}; line += cacheLine)
      fetchAhead<Op::plain>(column, line);
    for (Index k = 0; k < registers; ++k) {
      const DoubleLanes entries = loadWidened(column + k * doubles);
      byReal[k] += entries * x.real();
      byImag[k] += entries * x.imag();
    }
  }
  std::array<double, registers * doubles> real{};
  std::array<double, registers * doubles> imag{};
  for (Index k = 0; k < registers; ++k) {
    storeLanes(real.data() + k * doubles, byReal[k]);
    storeLanes(imag.data() + k * doubles, byImag[k]);
  }
  for (Index i = 0; i < slice.rows; ++i) {
    const Complex sum(real[2 * i] - imag[2 * i + 1], real[2 * i + 1] + imag[2 * i]);
    work[slice.target + i] = slice.skeleton != nullptr ? sum + work[slice.skeleton[i]] : sum;
  }
}

// The sums of the lanes of two registers, written so that the compiler finds the shuffles.
template <std::size_t... k>
Complex sumLanes(DoubleLanes real, DoubleLanes imag, std::index_sequence<k...> /*lanes*/) {
  DoubleLanes pairs =
      DoubleLanes{(k % 2 == 0 ? real[k] : imag[k ^ 1U])...} + DoubleLanes{(k % 2 == 0 ? real[k ^ 1U] : imag[k])...};
  if constexpr (doubles > 4) pairs += DoubleLanes{pairs[k ^ 4U]...};
  if constexpr (doubles > 2) pairs += DoubleLanes{pairs[k ^ 2U]...};
  return {pairs[0], pairs[1]};
}

template <int registers, class Stored>
void adjointTimesVector(const RowSlice<Stored> &slice, Complex *work) {
  std::array<Complex, registers * doubles / 2> plain{};
  std::array<Complex, registers * doubles / 2> turned{};
  for (Index i = 0; i < slice.rows; ++i) {
    plain[i] = std::exchange(work[slice.target + i], 0);
    turned[i] = {plain[i].imag(), -plain[i].real()};
    if (slice.skeleton != nullptr) work[slice.skeleton[i]] += plain[i];
  }
  std::array<DoubleLanes, registers> forReal{};
  std::array<DoubleLanes, registers> forImag{};
  for (Index k = 0; k < registers; ++k) {
    forReal[k] = loadLanes(reinterpret_cast<const double *>(plain.data()) + k * doubles);
    forImag[k] = loadLanes(reinterpret_cast<const double *>(turned.data()) + k * doubles);
  }
  for (Index j = slice.cols - 1; j >= 0; --j) {
    const Stored *column = slice.values + 2 * j * slice.rows;
    for (Index line = 0; line < registers * doubles * Index{sizeof(Stored)}; line += cacheLine)
      fetchAhead<Op::adjoint>(column, line);
    DoubleLanes real{};
    DoubleLanes imag{};
    for (Index k = 0; k < registers; ++k) {
      const DoubleLanes entries = loadWidened(column + k * doubles);
      real += entries * forReal[k];
      imag += entries * forImag[k];
    }
    work[slice.sources[j]] += sumLanes(real, imag, std::make_index_sequence<doubles>());
  }
}

// With many vectors, a register holds one part of several vectors, and the entries are broadcast.
// work(outputs[i]) = work(starts[i]) + the sum over j of entries(i, j) work(inputs[j])
template <class Real>
struct RegisterBlock {
  const Real *entries;
  Index outputStep;
  Index inputStep;
  const WorkRow *outputs;
  const WorkRow *starts; // null for zeros
  const WorkRow *inputs;
  int inputCount;
  const char *upcoming; // entries to fetch meanwhile
};

// Unrolled early, so that the sums never leave their registers.
template <Op op, int height, int registers, class Real>
void multiplyRegisterBlock(const RegisterBlock<Real> block, Index fetchStep, Real *work) {
  constexpr Index lanes = laneCount<Real>;
  constexpr Index parts = 2 * Index{registers};
  std::array<Lanes<Real>, height * parts> sums;
#pragma GCC unroll 20
  for (Index n = 0; n < height * parts; ++n)
    sums[n] = block.starts != nullptr ? loadLanes(work + (block.starts[n / parts] * parts + n % parts) * lanes)
                                      : Lanes<Real>{};
  for (Index j = 0; j < block.inputCount; ++j) {
    __builtin_prefetch(block.upcoming + j * fetchStep, 0, 2);
    if (height > 4) __builtin_prefetch(block.upcoming + j * fetchStep + fetchStep / 2, 0, 2);
    const Real *input = work + block.inputs[j] * parts * lanes;
#pragma GCC unroll 10
    for (Index n = 0; n < Index{height} * registers; ++n) {
      const Index i = n / registers;
      const Index k = n % registers;
      const Real *entry = block.entries + i * block.outputStep + j * block.inputStep;
      const Real imag = op == Op::plain ? entry[1] : -entry[1];
      const Lanes<Real> inputReal = loadLanes(input + k * lanes);
      const Lanes<Real> inputImag = loadLanes(input + (registers + k) * lanes);
      sums[i * parts + k] = sums[i * parts + k] + entry[0] * inputReal - imag * inputImag;
      sums[i * parts + registers + k] = sums[i * parts + registers + k] + entry[0] * inputImag + imag * inputReal;
    }
  }
#pragma GCC unroll 5
  for (Index i = 0; i < height; ++i) {
    Real *output = work + block.outputs[i] * parts * lanes;
#pragma GCC unroll 4
    for (Index k = 0; k < parts; ++k) storeLanes(output + k * lanes, sums[i * parts + k]);
  }
}

template <Op op, int registers, class Real>
void multiplyRegisterBlocks(RegisterBlock<Real> block, int outputCount, Index entryBytes, Real *work) {
  constexpr int tallest = registerCount == 32 ? 5 : 2;
  for (int blocks = (outputCount + tallest - 1) / tallest; blocks > 0; --blocks) {
    const int height = outputCount / blocks;
    withConstant<tallest>(
        height, [&](auto fixed) { multiplyRegisterBlock<op, fixed, registers>(block, height * entryBytes, work); });
    outputCount -= height;
    block.entries += height * block.outputStep;
    block.outputs += height;
    if (block.starts != nullptr) block.starts += height;
    block.upcoming += height * entryBytes * block.inputCount;
  }
}

// The last step of the adjoint: the targets are added to the skeleton, and are then zeroed for the slice that adds to
// them next.
template <int registers, class Real, class Stored>
void returnTargets(const RowSlice<Stored> &slice, Real *work) {
  constexpr Index lanes = laneCount<Real>;
  constexpr Index rowLength = 2 * lanes * registers;
  for (Index i = 0; i < slice.rows; ++i) {
    Real *target = work + (slice.target + i) * rowLength;
    const bool hasSkeleton = slice.skeleton != nullptr;
    Real *skeleton = hasSkeleton ? work + slice.skeleton[i] * rowLength : target;
    for (Index k = 0; k < rowLength; k += lanes) {
      if (hasSkeleton) storeLanes(skeleton + k, loadLanes(skeleton + k) + loadLanes(target + k));
      storeLanes(target + k, Lanes<Real>{});
    }
  }
}

template <int registers, class Real, class Stored>
void multiplyPanel(Op op, const RowSlice<Stored> &slice, Real *work) {
  constexpr int columnsAtOnce = 48;
  constexpr Index entryBytes = 2 * sizeof(Stored);
  std::array<WorkRow, sliceHeight> targets{};
  std::iota(targets.begin(), targets.end(), slice.target);
  const Index length = 2 * Index{slice.rows};
  const int pieces = std::max(1, (slice.cols + columnsAtOnce - 1) / columnsAtOnce);
  for (int count = 0; count < pieces; ++count) {
    const int first = (op == Op::plain ? count : pieces - 1 - count) * columnsAtOnce;
    const int cols = std::min(columnsAtOnce, slice.cols - first);
    const Stored *stored = slice.values + first * length;
    const auto *upcoming = reinterpret_cast<const char *>(stored + (op == Op::plain ? cols : -cols) * length);
    alignas(cacheLine) std::array<Real, 2 * columnsAtOnce * sliceHeight> converted; // NOLINT(*-member-init)
    const Real *entries = converted.data();
    if constexpr (std::is_same_v<Real, Stored>)
      entries = stored;
    else
      std::copy_n(stored, cols * length, converted.data());
    const WorkRow *sources = slice.sources + first;
    const WorkRow *starts = first == 0 ? slice.skeleton : targets.data();
    if (op == Op::plain)
      multiplyRegisterBlocks<Op::plain, registers, Real>(
          {entries, 2, length, targets.data(), starts, sources, cols, upcoming}, slice.rows, entryBytes, work);
    else
      multiplyRegisterBlocks<Op::adjoint, registers, Real>(
          {entries, length, 2, sources, sources, targets.data(), slice.rows, upcoming}, cols, entryBytes, work);
  }
  if (op == Op::adjoint) returnTargets<registers>(slice, work);
}

} // namespace

template <class Real, class Stored>
void multiplySlice(Op op, const RowSlice<Stored> &slice, int width, Real *work) {
  if (width == laneCount<Real>) return multiplyPanel<1>(op, slice, work);
  if (width == 2 * laneCount<Real>) return multiplyPanel<2>(op, slice, work);
  if constexpr (std::is_same_v<Real, double>)
    withConstant<sliceRegisters>((2 * slice.rows + doubles - 1) / doubles, [&](auto registers) {
      const auto product = op == Op::plain ? timesVector<registers, Stored> : adjointTimesVector<registers, Stored>;
      product(slice, reinterpret_cast<Complex *>(work));
    });
}

template void multiplySlice(Op, const RowSlice<float> &, int, float *);
template void multiplySlice(Op, const RowSlice<float> &, int, double *);
template void multiplySlice(Op, const RowSlice<double> &, int, float *);
template void multiplySlice(Op, const RowSlice<double> &, int, double *);

} // namespace fioinv::id
