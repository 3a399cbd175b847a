#include "benchmark/instrument_runner.hpp"

#include "benchmark/peers.hpp"
#include "benchmark/stages.hpp"

#include <cmath>

namespace apps {
namespace {

constexpr double instrumentRtol = 1e-6;
constexpr double productSeconds = 0.2; // as long as peers.py times a transform

// The relative error of y = K x on random rows, against direct sums that share only the phase with the product.
double sampledError(const Instrument &instrument, const Problem &problem, Vec x, Vec y) {
  const Array image = gatherArray(x, problem.unknowns);
  const Array samples = gatherArray(y, problem.samples);
  double error = 0;
  onFirstRank([&] {
    const std::int64_t pixels = image.values.size();
    const std::int64_t rows = instrument.phase->rows.size();
    std::vector<std::int64_t> columns(pixels);
    std::iota(columns.begin(), columns.end(), 0);
    std::vector<double> cycles(pixels);
    double wrong = 0;
    double whole = 0;
    // About half a second of sines and cosines, but enough rows for two digits of the mean.
    for (std::int64_t k = 0; k < std::clamp<std::int64_t>(20000000 / pixels, 48, 512); ++k) {
      const auto sample = static_cast<std::int64_t>(uniformAt(11, k) * samples.values.size());
      const auto [channel, row] = std::div(sample, rows);
      instrument.phase->fill<std::int64_t>(1, &row, pixels, columns.data(), cycles.data());
      Complex sum = 0;
      for (std::int64_t j = 0; j < pixels; ++j)
        sum += std::polar(1.0, 2 * M_PI * (cycles[j] - std::rint(cycles[j]))) * image.values[j] *
               (instrument.maps ? instrument.maps->values[channel * pixels + j] : 1.0);
      wrong += std::norm(sum - samples.values[sample]);
      whole += std::norm(sum);
    }
    error = std::sqrt(wrong / whole);
  });
  return largestOverRanks(error);
}

void measureProducts(const Instrument &instrument, const Problem &problem, Record &record) {
  const OwnedVec x = inputVector(problem.matrix);
  const OwnedVec y = outputVector(problem.matrix);
  const OwnedVec z = inputVector(problem.matrix);
  fillGaussian(x, problem.unknowns, 2);
  // After an idle spell two threads can share one core for a while, so the first round only warms up.
  const auto median = [](const std::function<void()> &product) {
    repeatedCostOf(product, productSeconds);
    return repeatedCostOf(product, productSeconds).seconds;
  };
  record.figures["product_s"] = median([&] { check(MatMult(problem.matrix, x, y)); });
  record.figures["adjoint_s"] = median([&] { check(MatMultHermitianTranspose(problem.matrix, y, z)); });
  record.figures["product_error"] = sampledError(instrument, problem, x, y);
}

// All that a caller pays for one transform: K is made, built, applied once and destroyed.
void measureOneOff(const Instrument &instrument, const Problem &problem, Record &record) {
  const OwnedVec x = inputVector(problem.matrix);
  fillGaussian(x, problem.unknowns, 2);
  const auto transform = [&] {
    const Problem fresh = instrumentProblem(problem.name, instrument);
    check(MatFIOSetTolerance(fresh.matrix, record["butterfly_tol"]));
    check(MatSetFromOptions(fresh.matrix));
    check(MatMult(fresh.matrix, x, outputVector(fresh.matrix)));
  };
  record.figures["one_off_s"] = repeatedCostOf(transform, productSeconds).seconds;
}

// The preconditioner is set up already.
void measureBlock(const Problem &problem, const Solver &solver, std::int64_t count, Record &record) {
  std::vector<OwnedVec> data;
  std::vector<OwnedVec> images;
  for (std::int64_t i = 0; i < count; ++i) {
    data.push_back(outputVector(problem.matrix));
    images.push_back(inputVector(problem.matrix));
    fillGaussian(data.back(), problem.samples, 100 + i);
  }
  check(KSPSetType(solver.ksp(), KSPBATCHCG));
  check(KSPSetNormType(solver.ksp(), KSP_NORM_UNPRECONDITIONED));
  const Solve solve = solver.solve(handlesOf(data), handlesOf(images));
  record.figures["block"] = count;
  record.figures["block_iterations"] = solve.iterations;
  record.figures["block_s"] = solve.seconds;
}

} // namespace

void InstrumentRunner::measurePeers(const Instrument &instrument, Record &record) {
  if (!givenTransform_.empty()) {
    record.figures["transform_s"] = givenTransform_.front() / 1e3;
    record.figures["transform_adjoint_s"] = givenTransform_.back() / 1e3;
  } else if (python_ != "none") {
    const auto [peers, isNew] = peers_.try_emplace({record.problem, record["n"]}, record);
    if (isNew) timePeers(python_, instrument, peers->second);
    record.figures.insert(peers->second.figures.begin(), peers->second.figures.end()); // keeps those that it has
  }
}

void InstrumentRunner::measureRivals(Mat normal, Vec data, Record &record) const {
  if (plainSeconds_ > 0) {
    double completeCount = 0;
    measurePlainSolve(Solver::regularized(normal, nullptr, KSPCG, PCNONE), data, instrumentRtol, plainSeconds_,
                      completeCount, record);
  }
  if (record["unknowns"] > denseLimit_) return;
  const DenseCholeskyCost dense = denseCholeskyCost(normal);
  record.figures["dense_form_s"] = dense.formSeconds;
  record.figures["dense_factor_s"] = dense.factorSeconds;
}

void InstrumentRunner::run(const InstrumentCase &run, const std::function<void(const Record &)> &finished) {
  const Instrument instrument = loadInstrument(run.name, run.n, folder_);
  Record shared = newRecord(run.name, run.n, instrument.grid.size());
  PeakMemory::restart();
  const Problem problem = buildProduct(run, instrument, shared);
  shared.figures["peak_bytes"] = peak_.bytes();
  measureProducts(instrument, problem, shared);
  if (run.tolerances.empty() && instrument.isFourier && !instrument.maps) measureOneOff(instrument, problem, shared);
  measurePeers(instrument, shared);
  if (run.tolerances.empty()) return finished(shared);

  shared.figures["lambda"] = run.lambda;
  const OwnedMat normal = normalMatrix(problem.matrix, nullptr, run.lambda * shared["rows"]);
  check(MatFIONormalSetOwnRHS(normal, PETSC_TRUE));
  MatFIONormalProductType product = MAT_FIO_NORMAL_AUTO;
  check(MatFIONormalGetProductTypeUsed(normal, &product)); // every solver needs its tables, so none is timed with them
  const OwnedVec data = outputVector(problem.matrix);
  fillGaussian(data, problem.samples, 1);
  measureRivals(normal, data, shared);
  for (const double tolerance : run.tolerances) {
    Record record = shared;
    PeakMemory::restart();
    const Solver solver = Solver::regularized(normal, nullptr, KSPCG, PCFIOINV);
    check(KSPSetTolerances(solver.ksp(), instrumentRtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    measureInverse(solver, data, tolerance, record);
    record.figures["peak_bytes"] = std::max(record["peak_bytes"], peak_.bytes());
    if (run.block > 0) measureBlock(problem, solver, run.block, record);
    finished(record);
  }
}

} // namespace apps
