// From S to G ~ S^-1, by one of the methods in the table of methods.cpp.
#pragma once

#include "inversion/inverse.hpp"
#include "normal/normal.hpp"

#include <functional>
#include <map>
#include <string>

namespace fioinv {

enum class MethodId {};              // the index of a row of that table
constexpr MethodId defaultMethod{0}; // it gives factors

struct InversionSettings {
  double peelTolerance = 1e-3;
  double hifTolerance = 1e-3;
  Basis basis = Basis::automatic;
  double memoryBudget = 0; // bytes, for all ranks together; 0 takes what the machines have
  MethodId method = defaultMethod;
  bool toleranceIsGiven = true; // otherwise the choice by cost may loosen it
  bool isKnownSingular = false; // K has fewer rows than columns, and there is no penalty
  bool lacksAxes = false;       // the unknowns have no grid, and a probe has shown that they do not lie on a line
};

enum class SetupStep { peel, factor, check };

// Called on the thread that called invert(). Any may be empty.
struct SetupObserver {
  std::function<void(const std::string &line)> progress;
  std::function<void(SetupStep step, const std::function<void()> &work)> run; // must call work once
  std::function<void(const std::string &line)> warn = {}; // that setup will take long; not collective
  // Calls work once, and returns on all ranks whether it fitted in memory on all. Other errors are thrown on.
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
  std::string method;              // for the view: how S was compressed, or what a rough G is
  std::vector<PeeledLevel> levels; // coarsest first
  double hmatrixBytes = 0;
  Index products = 0;          // with S, in the last call of invert()
  int attempts = 0;            // in that call; 1 if the first passed its check
  Index peelings = 0;          // since construction
  double mismatch = 0;         // EigenvalueRange::mismatch() of the result
  double allowedMismatch = 0;  // by the tolerances; the result may exceed it even after retries
  bool mayLoseToPlain = false; // G may take more iterations than none
  // Optional. It saves the Fingerprint a product with S.
  std::shared_ptr<const GramSample> sample = nullptr;
};

class Method;

// Keeps the methods between calls, so that each can reuse its work on an earlier S.
class Inverter {
public:
  explicit Inverter(const Communicator &comm);
  ~Inverter();

  // Throws an Error that names the cause when S is singular or not Hermitian, or does not compress within the memory
  // budget, and an IndefiniteError when it has a negative eigenvalue. The result does not refer to S.
  std::unique_ptr<Inverse> invert(const Normal &normal, const InversionSettings &settings,
                                  const SetupObserver &observer);

  void forgetGram(); // must precede a call with another K^H W K

  const SetupReport &report() const { return reports_.at(lastMethod_); }

private:
  const Communicator *comm_;
  std::map<MethodId, std::unique_ptr<Method>> methods_;
  // One for each method, because a method that reuses its compression of S does not describe it again.
  std::map<MethodId, SetupReport> reports_{{defaultMethod, {}}};
  MethodId lastMethod_ = defaultMethod;
};

} // namespace fioinv
