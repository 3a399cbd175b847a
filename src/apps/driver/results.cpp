#include "driver/results.hpp"

#include "common/files.hpp"

#include <cmath>

namespace apps {
namespace {

PetscInt varianceSamplesOf(const Request &request) {
  return static_cast<PetscInt>(std::ceil(std::min(request.varianceSamples, 1e9)));
}

} // namespace

Results::Results(const Request &request, const Inputs &inputs, const Problem &problem)
    : request_(request), inputs_(inputs), unknowns_(problem.unknowns), samples_(problem.samples),
      solutions_(inputs.data.size()), variance_{{}, inputs.taskFrames} {
  if (!request.solution.empty()) requireWritable(request.solution, unknowns_, solutions_.size());
  if (!request.savedRhs.empty()) requireWritable(request.savedRhs, samples_, solutions_.size());
  for (const std::string &path : {request.magnitude, request.variance})
    if (!path.empty()) requireArrayWritable(path);
}

void Results::tryToWrite(const std::function<void()> &write) {
  try {
    write();
  } catch (const Failure &failure) {
    if (!allRanksArrive()) throw;
    noteFailure(failure.what());
  }
}

void Results::writeData() {
  if (!request_.savedRhs.empty())
    tryToWrite([&] { writeStack(request_.savedRhs, samples_, handlesOf(inputs_.data), inputs_.frames); });
}

void Results::keepSolutions(std::size_t task, const std::vector<OwnedVec> &x) {
  for (std::size_t i = 0; i < x.size(); ++i) solutions_[inputs_.framesOfTask[task][i]] = x[i];
}

void Results::writeSolutions() {
  const std::vector<Vec> x = handlesOf(solutions_);
  if (!request_.solution.empty())
    tryToWrite([&] {
      writeStack(request_.solution, unknowns_, x, inputs_.frames);
      printLine("Wrote the solution to " + request_.solution);
    });
  if (!request_.magnitude.empty())
    tryToWrite([&] {
      writeMagnitude(request_.magnitude, unknowns_, x, request_.decibels, inputs_.frames);
      printLine("Wrote its magnitude to " + request_.magnitude);
    });
}

void Results::estimateVariance(Mat matrix, PC inverse) {
  if (request_.variance.empty()) return;
  tryToWrite([&] {
    const PetscInt samples = varianceSamplesOf(request_);
    const OwnedVec diagonal = inputVector(matrix);
    const OwnedVec errors = inputVector(matrix);
    check(PCFIOInvPosteriorVariance(inverse, nullptr, samples > 0 ? samples : PETSC_DECIDE, 0, diagonal, errors));
    // On real PETSc each part of a complex unknown has its own variance, and the two are the same.
    const bool inPairs = unknowns_.hasImaginaryParts() && !complexPetsc;
    for (const Complex &value : gatherArray(diagonal, unknowns_).values)
      variance_.values.emplace_back(inPairs ? (value.real() + value.imag()) / 2 : value.real());
    varianceError_ = std::max(varianceError_, normOf(errors) / normOf(diagonal));
    ++variancesDone_;
  });
}

void Results::writeVariance() {
  if (variancesDone_ < variance_.frames.count()) return;
  tryToWrite([&] {
    const PetscInt samples = varianceSamplesOf(request_);
    writeFrames(request_.variance, {unknowns_.shape, false}, variance_);
    printLine("Wrote the variance to " + request_.variance + formatNumber(", accurate to about %.0e", varianceError_) +
              (samples > 0 ? formatNumber(" from %.0f samples", samples) : ""));
  });
}

std::string Results::failures() const {
  std::string lines;
  for (const std::string &failure : failures_) lines += (lines.empty() ? "" : "\n") + failure;
  return lines;
}

} // namespace apps
