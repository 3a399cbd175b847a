#include "petsc/pc/normal_system.hpp"

#include "core/random.hpp"
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/mat/normal_matrix.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

// Whether A (i x) = i A x. True also if the products are not finite, which setup reports.
bool isComplexLinear(const Communicator &comm, const HermitianOperator &term) {
  constexpr std::uint64_t key = 0x9a125;
  const Layout layout = Layout::even(comm, term.size());
  const Matrix x = randomMatrix(layout.localSize(), 1, key, false, layout.first());
  const Matrix turnedFirst = term.times(Complex(0, 1) * x);
  const Matrix turnedLast = Complex(0, 1) * term.times(x);
  return !(relativeDistance(comm, asConstScalars(turnedFirst), asConstScalars(turnedLast)) >
           tuning::complexLinearTolerance);
}

} // namespace

NormalSystem::NormalSystem(const MpiCommunicator &comm, const Operators &operators, const PcSettings &settings, Use use)
    : comm_(&comm), reading_(readPmat(comm, operators.amat, operators.pmat, settings.pmatType, use)),
      stamp_(stampOf(form().source.mat())),
      regularizerStamp_(stampOf(form().regularizer ? form().regularizer->mat() : nullptr)),
      normal_(onFoundUnknowns(reading_.value ? *reading_.value : form().value(form().fioGram().get()), operators,
                              settings)) {}

Normal NormalSystem::onFoundUnknowns(const Normal &given, const Operators &operators, const PcSettings &settings) {
  Mat source = form().source.mat();
  // After MatDiagonalScale() or MatAXPY(), a normal matrix is known only by its products, but its K still gives the
  // grid.
  const NormalMatrix *altered = settings.grid ? nullptr : normalMatrixOf(source);
  const FioMatrix *fio = fioMatrixOf(altered != nullptr ? altered->forward() : source);
  const GridClues clues{fio != nullptr ? std::optional(fio->grid()) : std::nullopt,
                        {operators.dm, dmOf(operators.pmat), dmOf(source), dmOf(operators.amat)},
                        operators.dmOfVectors};
  auto [geometry, pairing, gridSource] = findGeometry(*comm_, source, settings, clues);
  gridSource_ = gridSource;
  if (pairing != Pairing::never) {
    Normal pairs = given.on(*comm_, std::make_shared<Unknowns>(*comm_, geometry, EntryKind::realPair));
    const Term &regularizer = pairs.penalty().regularizer;
    if ((form().reachesButterfly() || isComplexLinear(*comm_, *pairs.gram().product)) &&
        (!regularizer || isComplexLinear(*comm_, *regularizer)))
      return pairs;
  }
  if (pairing == Pairing::required)
    fail(Cause::badArgument, "The grid ", describeGrid(geometry.points), " of -pc_fioinv_grid has ",
         geometry.points.size(), " points, but the Mat has ", 2 * geometry.points.size(),
         " columns and does not act on them as on complex numbers. Give the grid of the unknowns; with two at a point, "
         "set the Mat's block size to 2");
  // Without a grid, pairs were only a guess.
  if (gridSource == GridSource::none) geometry.points.extent[0] *= std::exchange(geometry.components, 1);
  return given.on(*comm_, std::make_shared<Unknowns>(*comm_, std::move(geometry), kindOf(Packing::single)));
}

bool NormalSystem::hasSameGram(const NormalSystem &other) const {
  const auto &mine = form().weights;
  const auto &theirs = other.form().weights;
  const bool sameWeights = mine == theirs || (mine && theirs && mine->size() == theirs->size() && *mine == *theirs);
  return comm_->onAllRanks(stamp_ == other.stamp_ && form().sourceIsForward == other.form().sourceIsForward &&
                           form().factor == other.form().factor &&
                           form().hasRealUnknowns == other.form().hasRealUnknowns && sameWeights &&
                           unknowns() == other.unknowns());
}

bool NormalSystem::hasSameRegularizer(const NormalSystem &other) const {
  return comm_->onAllRanks(regularizerStamp_ == other.regularizerStamp_ && form().lambda == other.form().lambda);
}

bool NormalSystem::mayChangeUnseen() const {
  const auto isOpaque = [](Mat mat) { return !holdsEntries(mat) && !isFioMat(mat); };
  return isOpaque(form().source.mat()) || (form().regularizer && isOpaque(form().regularizer->mat()));
}

} // namespace fioinv
