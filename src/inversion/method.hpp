// The interface of a method of inversion, and the context that it gets for one call of Inverter::invert().
#pragma once

#include "core/box_tree.hpp"
#include "core/error.hpp"
#include "core/memory.hpp"
#include "hif/factored_inverse.hpp"
#include "hmatrix/peeling.hpp"
#include "inversion/inverter.hpp"
#include "inversion/spectrum.hpp"

#include <iomanip>

namespace fioinv {

constexpr const char *nameOfNormal = "The operator taken for S = K^H K";

class ProductMemo;

struct SetupContext {
  const Communicator &comm;
  Normal normal;
  const InversionSettings &settings;
  const SetupObserver &observer;
  SetupReport &report;
  // The rest is filled in only by the method that factors S.
  Spectrum spectrum = {}; // of K^H W K
  double lift = 0;        // the multiple of I that raises the smallest eigenvalue as far as the penalty does
  MemoryBudget budget = {};
  double meanEigenvalue = 0;   // of S
  ProductMemo *memo = nullptr; // remembers the products with K^H W K, if S is small

  const Grid &grid() const { return normal.grid(); }
  Index size() const { return normal.size(); }
  const Gram &gram() const { return normal.gram(); }
  const Penalty &penalty() const { return normal.penalty(); }
  double norm() const { return spectrum.norm; }
  // The Fourier basis needs an unknown at every point of the grid.
  Basis wantedBasis() const { return normal.unknowns().places().isWhole() ? settings.basis : Basis::native; }

  template <class... Parts>
  void tell(const Parts &...parts) const {
    if (observer.progress) observer.progress(concatenate(std::setprecision(3), parts...));
  }
  void tellOfStage(const Stage &stage) const {
    tell("factored level ", stage.level, ", ", nameOfStage(stage.kind, grid().dim), ": ", stage.activeAfter,
         " unknowns left");
  }
  void run(SetupStep step, const std::function<void()> &work) const {
    observer.run ? observer.run(step, work) : work();
  }
  bool fitsInMemory(const std::function<void()> &work) const {
    if (observer.fitsInMemory) return observer.fitsInMemory(work);
    work();
    return true;
  }
  BoxTree tree() const { return {comm, normal.unknowns().places(), leafWidthFor(grid())}; }
  // The matrix, wrapped so that its products are added to the report. It refers to the matrix.
  NormalInBasis counted(const HermitianOperator &matrix, const PhasedBasis &basis = {}, double scale = 1) const {
    return {comm, matrix, normal.unknowns().fourierGrid(), basis, scale, report.products};
  }
};

// One object serves all calls of an Inverter, so it may keep work that a later S can reuse.
class Method {
public:
  virtual ~Method() = default;

  virtual std::unique_ptr<Inverse> invert(SetupContext context) = 0; // collective
  virtual void forgetGram() {}                                       // the next call has another K^H W K
};

} // namespace fioinv
