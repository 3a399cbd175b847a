#include "inversion/factor/hmatrix_factorizer.hpp"

#include "hif/projection/projection.hpp"
#include "hmatrix/band/band.hpp"
#include "hmatrix/interactions.hpp"
#include "hmatrix/remainder.hpp"
#include "inversion/factor/setup_products.hpp"

#include <algorithm>
#include <utility>

namespace fioinv {
namespace {

// Whether the band of S can be computed in this basis. With more frequencies than samples along an axis, different
// columns alias onto each other.
bool hasSmoothEntries(const SetupContext &context, Basis basis) {
  if (basisOfKernel(context.gram()) != basis) return false;
  const Sampling &sampling = *context.gram().known.value().sampling;
  const Grid &grid = context.grid();
  return sampling.space && sampling.frequencies == grid &&
         std::equal(grid.extent.begin(), grid.extent.end(), sampling.space->extent.begin(), std::less_equal<>());
}

// Whether S is banded, in which case its band is now in the matrix.
bool computeBand(const SetupContext &context, const HermitianOperator &normal, double norm,
                 const CompressionTarget &target, const TaperLimits &taper, HMatrix &matrix) {
  NormalStructure scaled = context.gram().known.value();
  scaled.factor /= norm;
  const SmoothNormal entries(context.comm, std::move(scaled));
  const std::optional<BandShape> shape = measureBand(matrix.tree(), normal, entries, target, taper);
  if (!shape) return false;
  const Index terms = addBand(entries, *shape, target, matrix);
  context.report.method =
      concatenate("near field to distance ", shape->radius, " from the kernel on ", shape->quadrature.size(), " points",
                  terms > 0 ? concatenate(" in ", terms, " terms") : "", shape->taper.empty() ? "" : ", tapered");
  context.tell(context.report.method);
  return true;
}

HMatrix compressNormal(const SetupContext &context, const PhasedBasis &basis, const Attempt &attempt) {
  const CompressionTarget &target = attempt.target;
  const TaperLimits &taper = attempt.taper;
  SetupReport &report = context.report;
  const double norm = context.norm();
  HMatrix matrix(context.tree());
  const BoxTree &tree = matrix.tree();
  context.tell("compressing S in the ", nameOfBasis(basis.kind), " basis to ", target.threshold, " of its norm");
  const NormalInBasis normal = context.counted(*context.gram().product, basis, norm);

  const bool banded =
      hasSmoothEntries(context, basis.kind) && computeBand(context, normal, norm, target, taper, matrix);
  const double remainder = banded ? Remainder(normal, matrix).typicalSize() : 1;
  if (banded) context.tell("products with S differ from it by ", remainder);
  const bool complete =
      banded && remainder <= tuning::allowedBandRemainder * std::max(taper.localThreshold, target.productError);
  IndexList products(tree.leafLevel() + 1, 0);
  if (!complete) {
    const char *format = admissibilityFor(tree) == Admissibility::weak ? "HODLR" : "a strongly admissible H-matrix";
    report.method = concatenate(banded ? report.method + ", the rest " : "", "peeled from products as ", format);
    Index before = report.products;
    const Gram gram = gramForAttempt(context, attempt, rebuildForPeeling(context.gram(), attempt));
    const CompressionTarget ofGram{target.threshold, std::max(gram.productError, context.spectrum.noise),
                                   target.budget};
    peel(context.counted(*gram.product, basis, norm), ofGram, matrix, [&](int level) {
      products[level] = report.products - std::exchange(before, report.products);
      const LevelSummary found = matrix.summary(level);
      context.tell("peeled level ", level, ": ", found.blocks, " blocks of rank up to ", found.maxRank, ", ",
                   products[level], " products");
    });
  }

  report.levels.clear();
  for (int level = std::min(1, tree.leafLevel()); level <= tree.leafLevel(); ++level) {
    const LevelSummary found = matrix.summary(level);
    report.levels.push_back({level, found.blocks, found.maxRank, products[level], found.bytes});
  }
  report.hmatrixBytes = matrix.bytes();
  ++report.peelings;
  return matrix;
}

// The penalty over the norm, by peeling. Its products are cheap and exact, and a sparse R has few blocks of low rank.
HMatrix compressPenalty(const SetupContext &context, const PhasedBasis &basis, const CompressionTarget &target) {
  const Normal penalty = context.normal.penaltyAlone();
  Index products = 0;
  const NormalInBasis scaled(context.comm, penalty, context.normal.unknowns().fourierGrid(), basis, context.norm(),
                             products);
  // The penalty is resolved even if it lies below the threshold, since it alone keeps S definite on the null space of
  // K.
  const double norm = estimateSpectrum(context.comm, scaled, "The regularizer").norm;
  const double threshold = std::max(
      tuning::roundingOfDoubleProduct * norm,
      std::clamp(tuning::regularizerAccuracy * norm, tuning::regularizerAccuracy * target.threshold, target.threshold));
  HMatrix matrix(context.tree());
  peel(scaled, {threshold, 0, target.budget}, matrix, [](int) {});
  context.tell("peeled the regularizer from ", products, " of its products");
  return matrix;
}

// The product with the compressed K^H W K, in the caller's basis and scale.
class CompressedGram final : public HermitianOperator {
public:
  CompressedGram(const SetupContext &context, const HMatrix &matrix, const PhasedBasis &basis)
      : matrix_(matrix), norm_(context.norm()),
        isReal_(context.gram().product->isReal() && basis.kind == Basis::native),
        change_(makeBasisChange(context.comm, context.normal.unknowns().fourierGrid(), basis)),
        treeOrder_(context.comm, Layout::even(context.comm, size()), matrix.tree().localUnknowns()) {}

  Index size() const override { return matrix_.tree().unknownCount(); }
  bool isReal() const override { return isReal_; }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const override {
    y = x;
    if (change_) change_->apply(x, y, Precision::float64);
    const Matrix input = treeOrder_.gather(y);
    Matrix negative = Matrix::Zero(input.rows(), input.cols());
    matrix_.subtractProduct(input, negative);
    treeOrder_.scatter(-norm_ * negative, y);
    if (change_) change_->applyAdjoint(Matrix(y), y, Precision::float64);
  }

private:
  const HMatrix &matrix_;
  double norm_;
  bool isReal_;
  std::unique_ptr<const LinearOperator> change_;
  RowExchange treeOrder_;
};

class HMatrixFactorizer final : public Factorizer {
public:
  explicit HMatrixFactorizer(PhasedBasis basis) : basis_(std::move(basis)) {}

  Basis basis() const override { return basis_.kind; }
  std::optional<double> heldThreshold() const override { return matrix_ ? std::optional(threshold_) : std::nullopt; }
  double heldBytes() const override { return matrix_ ? bytes_ : 0; }
  Term heldGram(const SetupContext &context) const override {
    return matrix_ ? std::make_shared<CompressedGram>(context, *matrix_, basis_) : nullptr;
  }

  std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) override {
    if (!matrix_ || threshold_ > attempt.target.threshold) {
      matrix_.reset();
      threshold_ = attempt.target.threshold;
      context.run(SetupStep::peel,
                  [&] { matrix_ = std::make_unique<HMatrix>(compressNormal(context, basis_, attempt)); });
      bytes_ = context.report.hmatrixBytes;
    }
    HMatrixSum sum{{matrix_.get()}, attempt.margin};
    // A penalty suggests a sweep over its weight. Without one, a large H-matrix is freed as HIF copies it.
    const bool keep = !context.penalty().vanishes() || attempt.margin != 0 || attempt.retries > 0 ||
                      bytes_ <= tuning::mostKeptHMatrixBytes;
    const std::unique_ptr<HMatrix> consumed = keep ? nullptr : std::move(matrix_);
    if (consumed) sum.leafCopied = [&](Index leaf) { consumed->releaseLeaf(leaf); };
    std::optional<HMatrix> penalty;
    if (!context.penalty().hasRegularizer())
      sum.shift += context.penalty().shift / context.norm();
    else
      context.run(SetupStep::peel,
                  [&] { sum.terms.push_back(&penalty.emplace(compressPenalty(context, basis_, attempt.target))); });

    HifSettings settings = attempt.hif;
    settings.matrixError = attempt.target.threshold;
    std::optional<FactoredInverse> factors;
    context.run(SetupStep::factor,
                [&] { factors = factorize(sum, settings, [&](const Stage &stage) { context.tellOfStage(stage); }); });
    if (factors) factors->phases = basis_.phases;
    return factors;
  }

private:
  PhasedBasis basis_;
  double threshold_ = 0;
  double bytes_ = 0;
  std::unique_ptr<HMatrix> matrix_; // of U S U^H / norm
};

// Peeling never takes much more than a product a column.
FactorizerProposal hmatrixProposal(const Survey &survey, const PhasedBasis &basis, double products) {
  return {std::min(products, static_cast<double>(survey.context().size())), products > 0 ? Route::peeling : Route::band,
          [basis] { return std::make_unique<HMatrixFactorizer>(basis); }};
}

double productsOnLine(const FarBlock &far) { return tuning::productsPerRankOnLine * static_cast<double>(far.probes()); }

} // namespace

std::optional<FactorizerProposal> proposeHMatrix(Survey &survey) {
  const SetupContext &context = survey.context();
  const BoxTree &tree = survey.tree();
  if (tree.leafLevel() == 0 || hasSmoothEntries(context, context.wantedBasis()))
    return hmatrixProposal(survey, {survey.defaultBasis()}, 0);
  const PhasedBasis &basis = survey.bestBasis();
  if (hasSmoothEntries(context, basis.kind)) return hmatrixProposal(survey, basis, 0);
  const FarBlock &far = survey.farBlock();
  if (!far.hasLowRank()) return std::nullopt;
  if (survey.isLine()) {
    if (basis.kind != Basis::native)
      return std::nullopt; // a Toeplitz S is cheaper by its entries, so that is asked first
    return hmatrixProposal(survey, basis, productsOnLine(far));
  }
  // Peeling reads the diagonal of a leaf, and the block of each neighbour up to its rank. Unless S is narrowly banded,
  // those ranks may be full.
  const auto leaf = static_cast<double>(tree.largestSize(tree.leafLevel()));
  const auto neighbours = static_cast<double>(tree.neighbours(tree.leafLevel(), 0).size());
  const double products = leaf * (1 + neighbours * (far.vanishes() ? tuning::neighbourProductsIfBanded
                                                                   : tuning::neighbourProductsOtherwise));
  if (products >= static_cast<double>(context.size())) return std::nullopt;
  return hmatrixProposal(survey, basis, products);
}

std::optional<FactorizerProposal> proposeHMatrixOnLine(Survey &survey) {
  if (!survey.isLine()) return std::nullopt;
  const SetupContext &context = survey.context();
  const Index size = context.size();
  FarBlock &far = survey.farBlock();
  if (isAffordableRoot(context.comm, size, context.budget)) {
    // Probes that are remembered are not lost. Others are, if S is formed whole after all.
    const double most = static_cast<double>(size) *
                        (context.memo != nullptr ? 1.0 / tuning::productsPerRankOnLine : tuning::largestShareOfSurvey);
    while (!far.hasLowRank() && far.stableRank() < most && static_cast<double>(far.probesAfterRound()) < most)
      far.probeRound();
    if (!far.hasLowRank()) return std::nullopt;
  }
  return hmatrixProposal(survey, survey.bestBasis(), productsOnLine(far));
}

} // namespace fioinv
