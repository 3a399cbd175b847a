// From S to G ~ S^-1, which is the paper's algorithm (section 5) after the butterfly: estimate the ends of the
// spectrum, choose a method (methods.hpp), and run it. The steps around the method take up to about 120 products.
#pragma once

#include "inversion/inverse.hpp"
#include "normal/normal.hpp"

#include <functional>
#include <string>

namespace fioinv {

struct InversionSettings {
  double peelTolerance = 1e-3;
  double hifTolerance = 1e-3;
  Basis basis = Basis::automatic;
  double memoryBudget = 0; // bytes, for all ranks together; 0 takes what the machines have
};

enum class SetupStep { peel, factor, check };

// Called on the thread that called invert(). Either may be empty.
struct SetupObserver {
  std::function<void(const std::string &line)> progress;
  std::function<void(SetupStep step, const std::function<void()> &work)> run; // must call work once
};

struct PeeledLevel {
  int level = 0;
  Index blocks = 0; // low-rank blocks of one triangle
  Index maxRank = 0;
  Index products = 0;
  double bytes = 0;
};

// Totals over the ranks.
struct SetupReport {
  std::string method;              // how S was compressed, in words
  std::vector<PeeledLevel> levels; // coarsest first
  double hmatrixBytes = 0;
  Index products = 0;         // with S, in the last call of invert()
  int attempts = 0;           // in that call; 1 if the first passed its check
  Index peelings = 0;         // since construction
  double mismatch = 0;        // EigenvalueRange::mismatch() of the result
  double allowedMismatch = 0; // by the tolerances; retries may have fallen short of it
};

// Keeps the compressed K^H W K between calls, so a new penalty pays for the factorization alone. A new K^H W K needs a
// new Inverter.
class Inverter {
public:
  explicit Inverter(const Communicator &comm);
  ~Inverter();

  // Throws an Error that names the cause when S is singular or not Hermitian, or does not compress within the memory
  // budget, and an IndefiniteError when it has a negative eigenvalue. The result does not refer to S.
  std::unique_ptr<Inverse> invert(const Normal &normal, const InversionSettings &settings,
                                  const SetupObserver &observer);

  const SetupReport &report() const { return report_; }

private:
  struct Compressed;
  // For K^H W K = 0.
  std::unique_ptr<Inverse> invertPenalty(const Normal &normal, const InversionSettings &settings,
                                         const SetupObserver &observer);

  const Communicator *comm_;
  std::unique_ptr<Compressed> compressed_;
  SetupReport report_;
};

} // namespace fioinv
