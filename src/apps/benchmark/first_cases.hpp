// The systems of the suites that count setup and solves together: Hessians as shells, instruments, and the gallery.
#pragma once

#include "benchmark/record.hpp"
#include "common/solver.hpp"

#include <optional>

namespace apps {

// One FFT on one core, one product with S, or one convolution on FFTW. CSV files hold these numbers.
enum class Unit { fft, product, convolution };

struct FirstCase {
  std::string name;
  std::int64_t n = 0;           // per axis; for a seismic Hessian, the depth, which is half the width
  std::vector<int> counts = {}; // the views, or the shots and frequencies, of a Hessian
  double lambda = 1e-2;         // of an instrument, in units of the rows of one channel
  double productTolerance = 1e-6;
  double tolerance = 0;      // of the factors, in the suite of setups
  Unit unit = Unit::product; // of its time there

  std::string label() const;
};

std::optional<Family> firstFamily(); // first, choice or setups, if -suite names one of them
std::vector<FirstCase> firstCasesFromFlags();

// S x = rhs
struct System {
  Problem problem; // K, or for a Hessian, S
  OwnedMat normal;
  OwnedVec rhs;
  double rtol = 1e-6;
  std::shared_ptr<const std::int64_t> products = nullptr; // that a shell has been asked for so far
  KSPType method = KSPCG;                                 // with every preconditioner
};

// The record gets its sizes, and the seconds of K and of the tables of S. Collective.
System buildSystem(const FirstCase &run, const std::string &folder, Record &record);

} // namespace apps
