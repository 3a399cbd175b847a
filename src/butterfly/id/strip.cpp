#include "butterfly/id/strip.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace fioinv::id {
namespace {

constexpr int doubles = laneCount<double>;
constexpr Index cacheLine = 64;

// Strips lie in memory in the order of use, so fetching ahead runs on into the next one.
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

// With one vector, a register holds consecutive entries of a column as they lie. Lanes beyond the column go unused.
template <int registers, class Stored>
void timesVector(const Strip<Stored> &strip, Complex *work) {
  std::array<DoubleLanes, registers> byReal{};
  std::array<DoubleLanes, registers> byImag{};
  const Stored *column = strip.values;
  for (int j = 0; j < strip.cols; ++j, column += 2 * strip.rows) {
    const Complex x = work[strip.sources[j]];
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
  for (Index i = 0; i < strip.rows; ++i) {
    const Complex sum(real[2 * i] - imag[2 * i + 1], real[2 * i + 1] + imag[2 * i]);
    work[strip.target + i] = strip.skeleton != nullptr ? sum + work[strip.skeleton[i]] : sum;
  }
}

// The sums of the lanes of two registers.
Complex sumLanes(DoubleLanes real, DoubleLanes imag) {
  using Pair = double __attribute__((vector_size(2 * sizeof(double))));
  DoubleLanes mixed;
  for (int k = 0; k < doubles; k += 2) {
    mixed[k] = real[k] + real[k + 1];
    mixed[k + 1] = imag[k] + imag[k + 1];
  }
  Pair sum{mixed[0], mixed[1]};
  for (int k = 2; k < doubles; k += 2) sum += Pair{mixed[k], mixed[k + 1]};
  return {sum[0], sum[1]};
}

template <int registers, class Stored>
void adjointTimesVector(const Strip<Stored> &strip, Complex *work) {
  std::array<Complex, registers * doubles / 2> plain{};
  std::array<Complex, registers * doubles / 2> turned{};
  for (Index i = 0; i < strip.rows; ++i) {
    plain[i] = std::exchange(work[strip.target + i], 0);
    turned[i] = {plain[i].imag(), -plain[i].real()};
    if (strip.skeleton != nullptr) work[strip.skeleton[i]] += plain[i];
  }
  std::array<DoubleLanes, registers> forReal{};
  std::array<DoubleLanes, registers> forImag{};
  for (Index k = 0; k < registers; ++k) {
    forReal[k] = loadLanes(reinterpret_cast<const double *>(plain.data()) + k * doubles);
    forImag[k] = loadLanes(reinterpret_cast<const double *>(turned.data()) + k * doubles);
  }
  for (Index j = strip.cols - 1; j >= 0; --j) {
    const Stored *column = strip.values + 2 * j * strip.rows;
    for (Index line = 0; line < registers * doubles * Index{sizeof(Stored)}; line += cacheLine)
      fetchAhead<Op::adjoint>(column, line);
    DoubleLanes real{};
    DoubleLanes imag{};
    for (Index k = 0; k < registers; ++k) {
      const DoubleLanes entries = loadWidened(column + k * doubles);
      real += entries * forReal[k];
      imag += entries * forImag[k];
    }
    work[strip.sources[j]] += sumLanes(real, imag);
  }
}

// With many vectors, a register holds one part of several vectors, and the entries are broadcast.
template <class Real>
struct Tile {
  const Real *entries;
  Index outStep; // between the entries for consecutive outputs
  Index inStep;
  const WorkRow *outputs;
  const WorkRow *inputs;
  int inputCount;
  const char *upcoming; // entries to fetch meanwhile
  Index upcomingStep;
};

template <Op op, int height, int registers, class Real>
void addTile(const Tile<Real> &tile, Real *work) {
  constexpr Index lanes = laneCount<Real>;
  constexpr Index parts = 2 * Index{registers};
  std::array<std::array<Lanes<Real>, parts>, height> sums;
  for (Index i = 0; i < height; ++i)
    for (Index k = 0; k < parts; ++k) sums[i][k] = loadLanes(work + (tile.outputs[i] * parts + k) * lanes);
  for (Index j = 0; j < tile.inputCount; ++j) {
    __builtin_prefetch(tile.upcoming + j * tile.upcomingStep, 0, 2);
    std::array<Lanes<Real>, parts> x;
    for (Index k = 0; k < parts; ++k) x[k] = loadLanes(work + (tile.inputs[j] * parts + k) * lanes);
    for (Index i = 0; i < height; ++i) {
      const Real *entry = tile.entries + i * tile.outStep + j * tile.inStep;
      const Real imag = op == Op::plain ? entry[1] : -entry[1];
      for (Index k = 0; k < registers; ++k) {
        sums[i][k] += entry[0] * x[k];
        sums[i][registers + k] += entry[0] * x[registers + k];
        sums[i][k] -= imag * x[registers + k];
        sums[i][registers + k] += imag * x[k];
      }
    }
  }
  for (Index i = 0; i < height; ++i)
    for (Index k = 0; k < parts; ++k) storeLanes(work + (tile.outputs[i] * parts + k) * lanes, sums[i][k]);
}

template <Op op, int registers, class Real>
void addTiles(Tile<Real> tile, int outputCount, Real *work) {
  constexpr int tallest = registerCount / 8;
  for (int done = 0; done < outputCount; done += tallest) {
    withConstant<tallest>(outputCount - done, [&](auto height) { addTile<op, height, registers>(tile, work); });
    tile.entries += tallest * tile.outStep;
    tile.outputs += tallest;
    tile.upcoming += tile.inputCount * tile.upcomingStep;
  }
}

template <Op op, int registers, class Real, class Stored>
void addPanelProduct(const Strip<Stored> &strip, Real *work) {
  constexpr int columnsAtOnce = 32;
  constexpr Index fetchStep = registerCount / 8 * 2 * sizeof(Stored);
  std::array<WorkRow, stripHeight> targets{};
  std::iota(targets.begin(), targets.end(), strip.target);
  const Index columnLength = 2 * Index{strip.rows};
  const int pieces = (strip.cols + columnsAtOnce - 1) / columnsAtOnce;
  for (int count = 0; count < pieces; ++count) {
    const int first = (op == Op::plain ? count : pieces - 1 - count) * columnsAtOnce;
    const int cols = std::min(columnsAtOnce, strip.cols - first);
    const Stored *stored = strip.values + first * columnLength;
    const auto *upcoming = reinterpret_cast<const char *>(stored + (op == Op::plain ? cols : -cols) * columnLength);
    alignas(cacheLine) std::array<Real, 2 * columnsAtOnce * stripHeight> converted; // NOLINT(*-member-init)
    const Real *entries = converted.data();
    if constexpr (std::is_same_v<Real, Stored>)
      entries = stored;
    else
      std::copy_n(stored, cols * columnLength, converted.data());
    if constexpr (op == Op::plain)
      addTiles<op, registers, Real>(
          {entries, 2, columnLength, targets.data(), strip.sources + first, cols, upcoming, fetchStep}, strip.rows,
          work);
    else
      addTiles<op, registers, Real>(
          {entries, columnLength, 2, strip.sources + first, targets.data(), strip.rows, upcoming, fetchStep}, cols,
          work);
  }
}

template <int registers, class Real, class Stored>
void multiplyPanel(Op op, const Strip<Stored> &strip, Real *work) {
  constexpr Index lanes = laneCount<Real>;
  constexpr Index rowLength = 2 * lanes * registers;
  if (op == Op::adjoint) addPanelProduct<Op::adjoint, registers>(strip, work);
  for (Index i = 0; i < strip.rows; ++i) {
    Real *target = work + (strip.target + i) * rowLength;
    Real *skeleton = strip.skeleton != nullptr ? work + strip.skeleton[i] * rowLength : nullptr;
    for (Index k = 0; k < rowLength; k += lanes) {
      const Lanes<Real> kept = skeleton != nullptr ? loadLanes(skeleton + k) : Lanes<Real>{};
      if (op == Op::adjoint && skeleton != nullptr) storeLanes(skeleton + k, kept + loadLanes(target + k));
      storeLanes(target + k, op == Op::plain ? kept : Lanes<Real>{});
    }
  }
  if (op == Op::plain) addPanelProduct<Op::plain, registers>(strip, work);
}

} // namespace

template <class Real, class Stored>
void multiplyStrip(Op op, const Strip<Stored> &strip, int width, Real *work) {
  if (width == laneCount<Real>) return multiplyPanel<1>(op, strip, work);
  if (width == 2 * laneCount<Real>) return multiplyPanel<2>(op, strip, work);
  if constexpr (std::is_same_v<Real, double>)
    withConstant<stripRegisters>((2 * strip.rows + doubles - 1) / doubles, [&](auto registers) {
      const auto product = op == Op::plain ? timesVector<registers, Stored> : adjointTimesVector<registers, Stored>;
      product(strip, reinterpret_cast<Complex *>(work));
    });
}

template void multiplyStrip(Op, const Strip<float> &, int, float *);
template void multiplyStrip(Op, const Strip<float> &, int, double *);
template void multiplyStrip(Op, const Strip<double> &, int, float *);
template void multiplyStrip(Op, const Strip<double> &, int, double *);

} // namespace fioinv::id
