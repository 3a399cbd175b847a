// Counts the products with the Mats of a system, and the time, while one row runs. Wrapping the host's Mats in counting
// shells would hide their types from PCFIOINV, so the meter listens to PETSc's log events instead.
#pragma once

#include "petsc/boundary.hpp"

#include <map>
#include <vector>

namespace fioinv::compare {

struct Cost {
  double products = 0;
  double seconds = 0;

  Cost operator+(const Cost &other) const { return {products + other.products, seconds + other.seconds}; }
  Cost operator-(const Cost &other) const { return {products - other.products, seconds - other.seconds}; }
};

// The Mat inside a normal matrix or a virtual submatrix, with which a PC may multiply directly; otherwise null.
Mat matInside(Mat mat);

// The constructor is collective. Meters may nest.
class Meter {
public:
  Meter(Mat amat, Mat pmat);
  Meter(const Meter &) = delete;
  Meter &operator=(const Meter &) = delete;
  ~Meter();

  Cost total() const;
  Cost setup() const { return setup_; } // a part of the total

  void watchSetUpOf(PC pc) { pc_ = pc; } // also when that happens inside a solve
  void asSetup(const std::function<void()> &work);
  void uncounted(const std::function<void()> &work); // leaves it out of the total

private:
  // A log event that has started: a product, or else a part of setup.
  struct Span {
    PetscLogEvent event;
    PetscObject object;
    std::optional<double> products;
    Cost totalBefore, setupBefore;
  };

  static void listen(PetscLogEvent event, bool starts, PetscObject first, PetscObject second, PetscObject third);
  void watch(Mat mat, double weight);
  std::optional<double> productsOf(PetscLogEvent event, PetscObject first, PetscObject second, PetscObject third) const;
  bool isSetup(PetscLogEvent event, PetscObject object) const;
  void end(PetscLogEvent event, PetscObject object);

  static inline std::vector<Meter *> running;

  std::map<PetscObject, double> weights_; // what a product with each Mat counts for
  double butterflyWeight_ = 0, convolutionWeight_ = 0;
  PetscLogEvent blockProduct_, transposedBlockProduct_, sweep_, pcSetUp_;
  PC pc_ = nullptr;
  std::vector<Span> open_;
  Cost offset_, setup_;
};

} // namespace fioinv::compare
