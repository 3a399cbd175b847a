#include "benchmark/normal_runner.hpp"

#include "benchmark/convolution_kernels.hpp"
#include "benchmark/stages.hpp"

namespace apps {
namespace {

double leastProductSeconds(Mat normal, Vec x, Vec y) {
  return leastSeconds([&] { return secondsOf([&] { check(MatMult(normal, x, y)); }); });
}

void measureNormalProducts(const Problem &problem, double lambda, Record &record) {
  const OwnedVec x = inputVector(problem.matrix);
  const OwnedVec y = inputVector(problem.matrix);
  const OwnedVec byPair = inputVector(problem.matrix);
  fillGaussian(x, problem.unknowns, 2);

  // The pair goes first, so that K's own first product is not counted as the building of tables.
  const OwnedMat pair = normalMatrix(problem.matrix, nullptr, lambda);
  check(MatFIONormalSetProductType(pair, MAT_FIO_NORMAL_PAIR));
  record.figures["pair_s"] = leastProductSeconds(pair, x, byPair);

  OwnedMat normal;
  const double firstSeconds = secondsOf([&] {
    normal = normalMatrix(problem.matrix, nullptr, lambda);
    check(MatSetFromOptions(normal));
    check(MatMult(normal, x, y));
  });
  record.figures["normal_s"] = leastProductSeconds(normal, x, y);
  record.figures["tables_s"] = std::max(0.0, firstSeconds - record["normal_s"]);
  record.figures["difference"] = relativeDistance(y, byPair);

  MatFIONormalProductType used = MAT_FIO_NORMAL_AUTO;
  check(MatFIONormalGetProductTypeUsed(normal, &used));
  record.figures["convolves"] = used == MAT_FIO_NORMAL_CONVOLUTION;
  check(MatFIONormalGetConvolutionMemory(normal, &record.figures["tables_bytes"]));
  check(MatViewFromOptions(normal, nullptr, "-normal_view"));
}

} // namespace

void NormalRunner::run(const InstrumentCase &run, const std::function<void(const Record &)> &finished) const {
  const Instrument instrument = loadInstrument(run.name, run.n, folder_);
  Record record = newRecord(run.name, run.n, instrument.grid.size());
  const Problem problem = buildProduct(run, instrument, record);
  record.figures["lambda"] = run.lambda;

  // Planning is slow, so the yardstick comes first: then all three times are taken within a moment of each other.
  double seconds = 0;
  onFirstRank([&] {
    seconds = convolutionSeconds(instrument.grid, static_cast<int>(record["channels"]),
                                 static_cast<int>(record["ranks"] * record["threads"]));
  });
  record.figures["convolution_s"] = largestOverRanks(seconds);
  measureNormalProducts(problem, run.lambda * record["rows"], record);
  finished(record);
}

} // namespace apps
