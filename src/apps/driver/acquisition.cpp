#include "driver/acquisition.hpp"

#include "common/files.hpp"
#include "common/instrument.hpp"
#include "common/shapes.hpp"
#include "driver/points.hpp"

#include <map>

namespace apps {
namespace {

// One time for each point, or for each point of one shot.
std::vector<double> readSeconds(const Acquisition &acquisition, const Shape &samples) {
  const std::map<std::string, double> units{{"", 1}, {"s", 1}, {"ms", 1e-3}, {"us", 1e-6}};
  if (units.count(acquisition.timeUnit) == 0)
    fail("there is no -times_unit '", acquisition.timeUnit, "'. Choose from s, ms and us");
  const Array array = readArray(acquisition.times);
  if (withoutUnitAxes(array.shape) != Shape{samples.front()})
    requireFit(array, acquisition.times, {samples, false, true});
  const std::vector<double> given = realValues(array, acquisition.times);
  std::vector<double> seconds(countOf(samples));
  for (std::size_t i = 0; i < seconds.size(); ++i)
    seconds[i] = units.at(acquisition.timeUnit) * given[i % given.size()];

  // The signal of MRI decays within a fraction of a second.
  const auto [first, last] = std::minmax_element(seconds.begin(), seconds.end());
  if (acquisition.timeUnit.empty() && *last - *first > 1)
    fail("the times in ", acquisition.times, " span ", *last - *first, " seconds. They look like ",
         *last - *first > 1000 ? "microseconds: add -times_unit us" : "milliseconds: add -times_unit ms",
         ". If they are meant as they stand, add -times_unit s");
  return seconds;
}

std::vector<double> readHertz(const std::string &path, const Shape &grid) {
  const Array array = readArray(path);
  requireFit(array, path, {grid});
  return realValues(array, path);
}

} // namespace

Problem acquisitionProblem(const Acquisition &acquisition, const Shape &n) {
  if (acquisition.times.empty() != acquisition.fieldMap.empty())
    fail("-times and -fieldmap go together: give both or neither");
  if (acquisition.sign != "-1" && acquisition.sign != "1" && acquisition.sign != "+1")
    fail("-sign takes -1 or 1, but got '", acquisition.sign, "'");
  const double sign = acquisition.sign == "-1" ? -1 : 1;
  const SamplePoints points = readPoints(acquisition.points, n, acquisition.pointUnit);
  const auto phase = std::make_shared<TabulatedPhase>(fourierSamplePhase(points.coordinates, points.grid, sign));
  if (!acquisition.times.empty())
    addOffResonance(*phase, readSeconds(acquisition, points.shape), readHertz(acquisition.fieldMap, points.grid), sign);
  const auto makeProblem = acquisition.times.empty() ? fourierProblem : tabulatedProblem;
  Problem problem = makeProblem(acquisition.points, phase, points.grid, points.shape);
  if (acquisition.maps.empty()) return problem;
  const Array maps = readArray(acquisition.maps);
  requireFit(maps, acquisition.maps, problem.unknowns, true);
  addChannels(problem, maps);
  return problem;
}

} // namespace apps
