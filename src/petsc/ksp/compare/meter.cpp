#include "petsc/ksp/compare/meter.hpp"

#include "core/product_count.hpp"
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/mat/normal_matrix.hpp"
#include "petsc/mat/submatrix.hpp"
#include "petsc/pc/pmat_reading.hpp"
#include "petsc/private_petsc.hpp"

#include <algorithm>

namespace fioinv::compare {
namespace {

PetscLogEvent eventNamed([[maybe_unused]] const char *name) {
  PetscLogEvent event = -1;
#if defined(PETSC_USE_LOG)
  check(PetscLogEventGetId(name, &event));
#endif
  return event;
}

bool hasClass(PetscObject object, PetscClassId wanted) {
  PetscClassId id = 0;
  return object != nullptr && PetscObjectGetClassId(object, &id) == PETSC_SUCCESS && id == wanted;
}

// Of a normal matrix, however it was scaled; otherwise null.
Mat forwardOfNormal(Mat mat) {
  const NormalMatrix *ours = normalMatrixOf(mat);
  return ours != nullptr ? ours->forward() : forwardMatInside(mat);
}

// A product with S is worth two with K, and Amat is the unit.
double weightOfPmat(Mat amat, Mat pmat) {
  const auto isRectangular = [](Mat mat) { return shapeOf(mat).rows() != shapeOf(mat).cols(); };
  if (forwardOfNormal(pmat) == amat || (isRectangular(amat) && !isRectangular(pmat))) return 2;
  return isRectangular(pmat) && !isRectangular(amat) ? 0.5 : 1;
}

} // namespace

Mat matInside(Mat mat) {
  const std::optional<VirtualSubmatrix> submatrix = virtualSubmatrixOf(mat);
  return submatrix ? matBehindAlias(submatrix->parent) : forwardOfNormal(mat);
}

Meter::Meter(Mat amat, Mat pmat)
    : blockProduct_(eventNamed("MatMatMultNum")), transposedBlockProduct_(eventNamed("MatTrnMatMultNum")),
      sweep_(eventNamed("MatSOR")), pcSetUp_(eventNamed("PCSetUp")) {
  watch(amat, 1);
  watch(pmat, weightOfPmat(amat, pmat));
  offset_ = offset_ - total();
  if (running.empty()) setEventListener(listen);
  running.push_back(this);
}

Meter::~Meter() {
  running.pop_back();
  if (running.empty()) setEventListener(nullptr);
}

void Meter::watch(Mat mat, double weight) {
  for (; mat != nullptr && weights_.emplace(asObject(mat), weight).second; mat = matInside(mat)) {
    if (const FioMatrix *fio = fioMatrixOf(mat); fio != nullptr && convolutionWeight_ == 0) {
      butterflyWeight_ = weight / static_cast<double>(fio->forward().channels);
      convolutionWeight_ = 2 * weight;
    }
    if (forwardOfNormal(mat) != nullptr) weight /= 2;
  }
}

Cost Meter::total() const {
  const double direct = butterflyWeight_ * static_cast<double>(butterflyProductCount) +
                        convolutionWeight_ * static_cast<double>(convolutionProductCount);
  return offset_ + Cost{direct, MPI_Wtime()};
}

void Meter::asSetup(const std::function<void()> &work) {
  const Cost others = total() - setup_;
  work();
  setup_ = total() - others;
}

void Meter::uncounted(const std::function<void()> &work) {
  const Cost totalBefore = total();
  const Cost setupBefore = setup_;
  work();
  offset_ = offset_ - (total() - totalBefore);
  setup_ = setupBefore;
}

void Meter::listen(PetscLogEvent event, bool starts, PetscObject first, PetscObject second, PetscObject third) {
  for (Meter *meter : running) {
    if (!starts) {
      meter->end(event, first);
    } else if (const auto products = meter->productsOf(event, first, second, third);
               products || meter->isSetup(event, first)) {
      meter->open_.push_back({event, first, products, meter->total(), meter->setup_});
    }
  }
}

// A product with a Vec is known by its objects, because older versions of PETSc give the adjoint's event no name.
std::optional<double> Meter::productsOf(PetscLogEvent event, PetscObject first, PetscObject second,
                                        PetscObject third) const {
  if (const auto watched = weights_.find(first);
      watched != weights_.end() && event != sweep_ && hasClass(second, VEC_CLASSID) && hasClass(third, VEC_CLASSID))
    return watched->second;
  if ((event != blockProduct_ && event != transposedBlockProduct_) || !hasClass(first, MAT_CLASSID))
    return std::nullopt;
  Mat left = nullptr;
  Mat block = nullptr;
  static_cast<void>(MatProductGetMats(reinterpret_cast<Mat>(first), &left, &block, nullptr));
  const auto watched = weights_.find(asObject(left));
  if (watched == weights_.end()) return std::nullopt;
  PetscBool isDense = PETSC_FALSE;
  PetscInt columns = 0;
  static_cast<void>(PetscObjectBaseTypeCompareAny(asObject(block), &isDense, MATSEQDENSE, MATMPIDENSE, ""));
  static_cast<void>(MatGetSize(block, nullptr, &columns));
  return isDense == PETSC_TRUE ? std::optional(watched->second * static_cast<double>(columns)) : std::nullopt;
}

// PCFIOINV logs a setup that it has put off until the solve without an object.
bool Meter::isSetup(PetscLogEvent event, PetscObject object) const {
  return event == pcSetUp_ && (object == asObject(pc_) || object == nullptr);
}

// When a product ends, its weight replaces all that was counted since it began. So a product that is made of others
// counts once, and one that fails, and never ends, is not counted.
void Meter::end(PetscLogEvent event, PetscObject object) {
  const auto found = std::find_if(open_.rbegin(), open_.rend(),
                                  [&](const Span &span) { return span.event == event && span.object == object; });
  if (found == open_.rend()) return;
  const Span span = *found;
  open_.erase(std::prev(found.base()), open_.end());
  const Cost inside = total() - span.totalBefore;
  if (span.products) offset_.products += *span.products - inside.products;
  setup_ = span.products ? span.setupBefore : span.setupBefore + inside;
}

} // namespace fioinv::compare
