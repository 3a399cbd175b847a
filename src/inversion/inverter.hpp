// From S to G ~ S^-1, by one of the methods in the table of methods.hpp.
#pragma once

#include "inversion/inverse.hpp"
#include "normal/normal.hpp"

#include <functional>
#include <map>
#include <string>

namespace fioinv {

enum class MethodKind { factor, symbol };

struct InversionSettings {
  double peelTolerance = 1e-3;
  double hifTolerance = 1e-3;
  Basis basis = Basis::automatic;
  double memoryBudget = 0; // bytes, for all ranks together; 0 takes what the machines have
  MethodKind method = MethodKind::factor;
  bool toleranceIsGiven = true; // otherwise the choice by cost may loosen it
  bool isKnownSingular = false; // K has fewer rows than columns, and there is no penalty
};

enum class SetupStep { peel, factor, check };

// Called on the thread that called invert(). Any may be empty.
struct SetupObserver {
  std::function<void(const std::string &line)> progress;
  std::function<void(SetupStep step, const std::function<void()> &work)> run; // must call work once
  std::function<void(const std::string &line)> warn = {};                     // of a long factorization; not collective
  // Calls work once, and tells all ranks whether it has run out of memory on none. Other errors pass on.
  std::function<bool(const std::function<void()> &work)> fitsInMemory = {};
};

struct PeeledLevel {
  int level = 0;
  Index blocks = 0; // low-rank blocks of one triangle
  Index maxRank = 0;
  Index products = 0;
  double bytes = 0;
};

// A vector B z, for a random z of length 1, and its product with K^H W K.
struct GramSample {
  Matrix x, image;
};

// Totals over the ranks.
struct SetupReport {
  std::string method;              // how S was compressed, in words
  std::vector<PeeledLevel> levels; // coarsest first
  double hmatrixBytes = 0;
  Index products = 0;          // with S, in the last call of invert()
  int attempts = 0;            // in that call; 1 if the first passed its check
  Index peelings = 0;          // since construction
  double mismatch = 0;         // EigenvalueRange::mismatch() of the result
  double allowedMismatch = 0;  // by the tolerances; retries may have fallen short of it
  bool mayLoseToPlain = false; // G may take more iterations than none
  // If the method has taken one, which spares the fingerprint its own.
  std::shared_ptr<const GramSample> sample = nullptr;
};

class Method;

// Keeps the methods between calls, with what they have learnt of S.
class Inverter {
public:
  explicit Inverter(const Communicator &comm);
  ~Inverter();

  // Throws an Error that names the cause when S is singular or not Hermitian, or does not compress within the memory
  // budget, and an IndefiniteError when it has a negative eigenvalue. The result does not refer to S.
  std::unique_ptr<Inverse> invert(const Normal &normal, const InversionSettings &settings,
                                  const SetupObserver &observer);

  void forgetGram(); // must precede a call with another K^H W K

  const SetupReport &report() const { return report_; }

private:
  const Communicator *comm_;
  std::map<MethodKind, std::unique_ptr<Method>> methods_;
  SetupReport report_;
};

} // namespace fioinv
