#include "driver/acquisition.hpp"

#include "common/files.hpp"
#include "common/instrument.hpp"
#include "driver/point_names.hpp"
#include "driver/points.hpp"

#include <map>

namespace apps {
namespace {

// What the files hold, for all frames.
struct Scan {
  std::string name;
  double sign = -1;
  Space pixels;
  Space samples; // of one channel
  Framed<Features> points;
  Framed<double> seconds; // for each point, or for each point of one shot
  Framed<double> hertz;
  Framed<Complex> maps;
};

Space withRealEntries(Space space) {
  space.isComplex = false;
  return space;
}

Framed<double> readSeconds(const Acquisition &acquisition, const Space &samples) {
  const std::map<std::string, double> units{{"", 1}, {"s", 1}, {"ms", 1e-3}, {"us", 1e-6}, {"ns", 1e-9}};
  if (units.count(acquisition.timeUnit) == 0)
    fail("there is no -times_unit '", acquisition.timeUnit, "'. Choose from s, ms, us and ns");
  const auto fit = [&](const FileShape &file) {
    Space space = withRealEntries(samples);
    if (withoutUnitAxes(axesOfOneFrame(file)) == Shape{samples.shape.front()}) {
      space.shape.resize(1);
      space.cflAxes.clear();
    }
    return framesOf(file, space, false);
  };
  std::string unit = acquisition.timeUnit;
  Framed<double> seconds = readRealFrames(acquisition.times, fit, [&] {
    Table table = readQuantity(acquisition.times, ColumnMeaning::Kind::time);
    if (unit.empty() && !table.names.empty()) unit = timeUnitIn(table.names[0]);
    return std::move(table.numbers);
  });
  for (double &time : seconds.values) time *= units.at(unit);

  // The signal of MRI decays within a fraction of a second.
  const auto [first, last] = std::minmax_element(seconds.values.begin(), seconds.values.end());
  if (unit.empty() && *last - *first > 1)
    fail("the times in ", acquisition.times, " span ", *last - *first, " seconds. They look like ",
         *last - *first > 1000 ? "microseconds: add -times_unit us" : "milliseconds: add -times_unit ms",
         ". If they are meant as they stand, add -times_unit s");
  return seconds;
}

// The maps are checked as a stack of images. Their coil dimension holds channels, so it is dropped from the frames.
Frames framesOfMaps(const FileShape &file, const Shape &grid) {
  Frames frames = framesOf(file, {grid}, true);
  const std::int64_t sets = frames.along(frames.isPlaced ? mapDimension : 1);
  if (sets > 1)
    fail("it holds ", sets, " sets of maps, and fioinv solves for one image. Make one set with `bart ecalib -m1`",
         frames.isPlaced ? ", or keep the first with `bart slice 4 0`" : ", or keep only the first");
  return frames.isPlaced ? framesFrom(mapDimension, frames.extents) : Frames{};
}

Scan readScan(const Acquisition &acquisition, const Shape &n) {
  if (acquisition.times.empty() != acquisition.fieldMap.empty())
    fail("-times and -fieldmap go together: give both or neither");
  if (acquisition.sign != "-1" && acquisition.sign != "1" && acquisition.sign != "+1")
    fail("-sign takes -1 or 1, but got '", acquisition.sign, "'");
  SamplePoints points = readPoints(acquisition.points, n, acquisition.pointUnit);
  Scan scan{acquisition.points, acquisition.sign == "-1" ? -1.0 : 1.0, {points.grid}, {points.shape}, {}, {}, {}, {}};
  scan.points = {std::move(points.coordinates), points.frames};
  scan.samples.isList = true;
  scan.samples.cflAxes = points.cflAxes;
  scan.pixels.hasMaps = scan.samples.hasMaps = !acquisition.maps.empty();
  if (scan.samples.hasMaps && points.frames.along(coilDimension) > 1)
    fail("dimension 3 of ", acquisition.points,
         " counts coils, but the coils of -maps share their points. Move frames "
         "to dimension 10 with `bart transpose 3 10`");
  petscSizes(points.grid);
  requireRoom(scan.pixels, scan.samples);
  if (!acquisition.times.empty()) {
    scan.seconds = readSeconds(acquisition, scan.samples);
    scan.hertz = readRealFrames(acquisition.fieldMap, [&](const FileShape &file) {
      return framesOf(file, withRealEntries(scan.pixels), false);
    });
  }
  if (!acquisition.maps.empty())
    scan.maps = readFrames(acquisition.maps, [&](const FileShape &file) { return framesOfMaps(file, points.grid); });
  return scan;
}

Problem problemAt(const Scan &scan, const Position &position) {
  const Shape &grid = scan.pixels.shape;
  const bool isOnResonance = scan.hertz.values.empty();
  const auto phase = std::make_shared<TabulatedPhase>();
  if (isOnResonance) {
    phase->rows = fourierSampleRows(scan.points.at(position), grid, scan.sign);
  } else {
    *phase = fourierSamplePhase(scan.points.at(position), grid, scan.sign);
    std::vector<double> seconds = scan.seconds.at(position);
    seconds.resize(phase->rows.size());
    for (std::size_t shot = scan.seconds.perFrame(), i = shot; i < seconds.size(); ++i) seconds[i] = seconds[i - shot];
    addOffResonance(*phase, seconds, scan.hertz.at(position), scan.sign);
  }
  Problem problem = (isOnResonance ? fourierProblem : tabulatedProblem)(scan.name, phase, grid, scan.samples.shape);
  problem.samples = scan.samples;
  if (!scan.maps.values.empty()) addChannels(problem, {{}, true, scan.maps.at(position)});
  return problem;
}

} // namespace

Operators acquisitionOperators(const Acquisition &acquisition, const Shape &n) {
  const auto scan = std::make_shared<const Scan>(readScan(acquisition, n));
  return {[scan](const Position &position) {
            Problem problem = problemAt(*scan, position);
            check(MatSetFromOptions(problem.matrix));
            return problem;
          },
          {{acquisition.points, scan->points.frames},
           {acquisition.times, scan->seconds.frames},
           {acquisition.fieldMap, scan->hertz.frames},
           {acquisition.maps, scan->maps.frames}}};
}

} // namespace apps
