#include "inversion/inverse.hpp"

#include "core/error.hpp"
#include "inversion/lanczos.hpp"
#include "inversion/tuning.hpp"
#include "normal/terms.hpp"

namespace fioinv {
namespace {

[[noreturn]] void failWithout(const char *part) {
  fail(Cause::unsupported, "The method that built G gives no ", part, ". Use one that factors S");
}

// I - B^H S B
class Defect final : public HermitianOperator {
public:
  Defect(const Inverse &inverse, const HermitianOperator &normal) : inverse_(inverse), normal_(normal) {}

  Index size() const override { return normal_.size(); }
  bool isReal() const override { return normal_.isReal() && inverse_.basis() == Basis::native; }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    Matrix half = x;
    inverse_.applyHalf(half);
    normal_.apply(half, y, precision);
    inverse_.applyHalfAdjoint(y);
    y = x - y;
  }

private:
  const Inverse &inverse_;
  const HermitianOperator &normal_;
};

} // namespace

// NOLINTBEGIN(performance-unnecessary-value-param): overrides write to x
void Inverse::applyHalf(MatrixRef /*x*/) const { failWithout("half"); }
void Inverse::applyHalfAdjoint(MatrixRef /*x*/) const { failWithout("half"); }
// NOLINTEND(performance-unnecessary-value-param)
double Inverse::logDeterminant() const { failWithout("log-determinant"); }
const InverseFromFactors &Inverse::factored() const { failWithout("factors"); }

EigenvalueRange eigenvalueRange(const Communicator &comm, const Inverse &inverse, const HermitianOperator &normal) {
  const Defect defect(inverse, normal);
  Lanczos lanczos(comm, defect);
  for (Index steps = 1;; ++steps) {
    const bool more = lanczos.step();
    const double norm = std::max(std::abs(lanczos.lowest()), std::abs(lanczos.highest()));
    const bool outlierWouldShow =
        std::pow(norm, 2 * (steps - 1)) * static_cast<double>(normal.size()) < tuning::visibleOutlierMargin;
    if (!more || steps == tuning::mostCheckSteps || (steps >= tuning::fewestCheckSteps && outlierWouldShow))
      return {1 - lanczos.highest(), 1 - lanczos.lowest()};
  }
}

double normOfInverse(const Communicator &comm, const Inverse &inverse) {
  return spectrumEnds(comm, inverse, tuning::stepsForNormOfInverse).second;
}

void applyAsInverseOf(const Communicator &comm, const HermitianOperator &normal, const Inverse &inverse, MatrixRef x) {
  if (normal.isReal() && (inverse.basis() != Basis::native || !inverse.isFactored()))
    x = realPartOf(comm, borrowed(inverse))->times(x);
  else
    inverse.apply(x);
}

} // namespace fioinv
