// From S to its H-matrix: the choice of basis, then the near field from the kernel where it is known, and peeling.
#pragma once

#include "inversion/inverter.hpp"

#include <iomanip>

namespace fioinv {

// One call of Inverter::invert().
struct SetupContext {
  const Team &team;
  const NormalProblem &problem;
  const SetupObserver &observer;
  SetupReport &report;

  template <class... Parts>
  void tell(const Parts &...parts) const {
    if (observer.progress) observer.progress(concatenate(std::setprecision(3), parts...));
  }
  void run(SetupStep step, const std::function<void()> &work) const {
    observer.run ? observer.run(step, work) : work();
  }
  NormalInBasis normalIn(Basis basis, double scale) const {
    return {team, *problem.normal, problem.grid, basis, scale, report.products};
  }
};

struct CompressedNormal {
  Basis basis = Basis::native;
  double threshold = 0;
  HMatrix matrix; // of U S U^H / norm
};

// For localThreshold, see measureBand(). Fills in the report's method, levels and H-matrix size. Collective.
CompressedNormal compressNormal(const SetupContext &context, Basis basis, double norm, const CompressionTarget &target,
                                double localThreshold);

} // namespace fioinv
