#include "benchmark/instruments.hpp"

#include "common/files.hpp"

#include <cmath>
#include <filesystem>
#include <map>

namespace apps {
namespace {

constexpr double lightSpeed = 299792458;  // metres a second
constexpr double radarPixel = 0.3;        // metres
constexpr double radioPixel = 1.0 / 3000; // radians

class DataFolder {
public:
  explicit DataFolder(std::string path) : path_(std::move(path)) {}

  Array array(const std::string &name) const {
    if (path_.empty()) fail("it needs ", name, ". Name the folder that holds it with -data");
    return readArray(path_ + "/" + name);
  }

  std::vector<double> list(const std::string &name) const { return realValues(array(name), name); }

  std::vector<Features> points(const std::string &name, std::int64_t dim) const {
    const Array table = array(name);
    if (table.shape.size() != 2 || table.shape[0] != dim) fail(name, " must have ", dim, " columns");
    std::vector<Features> rows(table.shape[1]);
    for (std::size_t i = 0; i < table.values.size(); ++i) rows[i / dim][i % dim] = table.values[i].real();
    return rows;
  }

private:
  std::string path_;
};

Instrument fourierInstrument(const Shape &grid, TabulatedPhase phase) {
  std::vector<Features> points = phase.rows;
  const bool isFourier = phase.terms == static_cast<int>(grid.size());
  return {grid, std::make_shared<TabulatedPhase>(std::move(phase)), std::move(points), std::nullopt, 0, isFourier};
}

// The phase is -f (x cos t + y sin t) / n, for n frequencies f at each angle t. Here and below, phases are in cycles,
// pixels have centred integer coordinates (x, y), and amplitudes are 1.
Instrument tomograph(std::int64_t n, const DataFolder &) {
  constexpr int angles = 181;
  std::vector<Features> points;
  for (int angle = 0; angle < angles; ++angle)
    for (std::int64_t f = -(n / 2); f < n - n / 2; ++f)
      points.push_back({f * std::cos(M_PI * angle / angles), f * std::sin(M_PI * angle / angles)});
  return fourierInstrument({n, n}, fourierSamplePhase(points, {n, n}, -1));
}

// By linear interpolation, over the same field of view.
std::vector<double> resized(const Array &image, std::int64_t n) {
  if (image.shape.size() != 2) fail("the field map must have two axes");
  const auto at = [&](std::int64_t x, std::int64_t y) {
    return image.values[std::min(x, image.shape[0] - 1) + image.shape[0] * std::min(y, image.shape[1] - 1)].real();
  };
  std::vector<double> values;
  for (std::int64_t j = 0; j < n * n; ++j) {
    const auto [x, xRest] = std::div(j % n * image.shape[0], n);
    const auto [y, yRest] = std::div(j / n * image.shape[1], n);
    const double s = static_cast<double>(xRest) / n;
    const double t = static_cast<double>(yRest) / n;
    values.push_back((1 - t) * ((1 - s) * at(x, y) + s * at(x + 1, y)) +
                     t * ((1 - s) * at(x, y + 1) + s * at(x + 1, y + 1)));
  }
  return values;
}

// The samples of a ten-shot spiral within radius n / 2. The phase is -(kx x + ky y) / n, less the time of the sample
// times the field map.
template <bool withFieldMap>
Instrument spiralScanner(std::int64_t n, const DataFolder &data) {
  const std::vector<Features> all = data.points("mri_spiral/k384.npy", 2);
  const std::vector<double> allTimes = data.list("mri_spiral/t384.npy");
  std::vector<Features> points;
  std::vector<double> times;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (std::hypot(all[i][0], all[i][1]) > 0.5 * n) continue;
    points.push_back(all[i]);
    times.push_back(allTimes.at(i));
  }
  TabulatedPhase phase = fourierSamplePhase(points, {n, n}, -1);
  if (withFieldMap) addOffResonance(phase, times, resized(data.array("mri_fieldmap/fieldmap.npy"), n), -1);
  return fourierInstrument({n, n}, std::move(phase));
}

Instrument coilScanner(std::int64_t n, const std::vector<Features> &points, const Array &maps) {
  Instrument scanner = fourierInstrument({n, n}, fourierSamplePhase(points, {n, n}, -1));
  if (maps.shape.size() != 3 || maps.shape[0] != n || maps.shape[1] != n)
    fail("the coil maps have the shape ", numpyShape(maps.shape), ", so the size cannot be ", n);
  scanner.maps = maps;
  return scanner;
}

Instrument brainScanner(std::int64_t n, const DataFolder &data) {
  const std::vector<Features> points = data.points("mri_spiral/k.npy", 2);
  return coilScanner(n, points, data.array("mri_spiral/slice_coils.npy"));
}

Instrument phantomScanner(std::int64_t n, const DataFolder &data) {
  const std::vector<Features> points = data.points("mri_phantom/k.npy", 2);
  return coilScanner(n, points, data.array("mri_phantom/coils.npy"));
}

// Eight coils on a circle of twice the image's half-width. The median of their root sum of squares is 1.
Array ringOfCoils(std::int64_t n) {
  constexpr int coils = 8;
  const std::vector<Features> pixels = centredPixels({n, n});
  Array maps{{n, n, coils}, true, {}};
  std::vector<double> squares(pixels.size(), 0);
  for (int coil = 0; coil < coils; ++coil) {
    const double angle = 2 * M_PI * coil / coils;
    for (std::size_t j = 0; j < pixels.size(); ++j) {
      const double dx = 2 * (pixels[j][0] / n - std::cos(angle));
      const double dy = 2 * (pixels[j][1] / n - std::sin(angle));
      maps.values.push_back(std::polar(1 / (dx * dx + dy * dy), std::atan2(dx, -dy) - angle));
      squares[j] += std::norm(maps.values.back());
    }
  }
  const auto median = squares.begin() + n * n / 2;
  std::nth_element(squares.begin(), median, squares.end());
  for (Complex &value : maps.values) value /= std::sqrt(*median);
  return maps;
}

// n / 3 spokes of 2n samples, at multiples of the golden angle.
Instrument radialScanner(std::int64_t n, const DataFolder &) {
  constexpr double goldenAngle = 0.618034 * M_PI;
  const Array maps = ringOfCoils(n);
  std::vector<Features> points;
  for (std::int64_t spoke = 0; spoke < std::max<std::int64_t>(1, n / 3); ++spoke)
    for (std::int64_t sample = -n; sample < n; ++sample)
      points.push_back({0.5 * sample * std::cos(spoke * goldenAngle), 0.5 * sample * std::sin(spoke * goldenAngle)});
  return coilScanner(n, points, maps);
}

// Spokes on a spherical Fibonacci lattice, a sixth of what Nyquist asks for at the rim, and four coils around the
// sides.
Instrument volumeScanner(std::int64_t n, const DataFolder &) {
  const Shape grid{n, n, n};
  petscSizes(grid);
  const std::int64_t spokes = n * n / 4 + 1;
  std::vector<Features> points;
  for (std::int64_t spoke = 0; spoke < spokes; ++spoke) {
    const double z = (spoke + 0.5) / spokes;
    const Complex across = std::polar(std::sqrt(1 - z * z), 2 * M_PI * 0.618034 * spoke);
    for (std::int64_t r = -(n / 2); r < n - n / 2; ++r) points.push_back({r * across.real(), r * across.imag(), r * z});
  }
  Instrument scanner = fourierInstrument(grid, fourierSamplePhase(points, grid, -1));
  scanner.maps = Array{{n, n, n, 4}, true, {}};
  for (const Complex coil : {Complex(1, 0), Complex(0, 1), Complex(-1, 0), Complex(0, -1)})
    for (const Features &pixel : centredPixels(grid)) {
      const Complex offset = 2.0 * (Complex(pixel[0], pixel[1]) / static_cast<double>(n) - coil);
      scanner.maps->values.push_back(2.0 * offset / std::abs(offset) /
                                     (std::norm(offset) + std::pow(2 * pixel[2] / n, 2)));
    }
  return scanner;
}

// The Fourier transform of each projection of the first slice, at the frequencies of tomograph().
Array toothSpectra(std::int64_t n, const Array &sinogram) {
  constexpr double axis = 296.2; // of rotation, on the detector
  const std::int64_t detectors = sinogram.shape.at(0);
  Array spectra{{n, sinogram.shape.at(1)}, true, {}};
  for (std::int64_t i = 0; i < countOf(spectra.shape); ++i) {
    const std::int64_t frequency = i % n - n / 2;
    Complex &sum = spectra.values.emplace_back();
    for (std::int64_t d = 0; d < detectors; ++d)
      sum += sinogram.values[i / n * detectors + d] * std::polar(1.0, -2 * M_PI * frequency * (d - axis) / detectors);
  }
  return spectra;
}

// A Gaussian process on Fourier modes. Its one map is the root of the spectrum of a Matern covariance of order 1/2.
Instrument satellite(std::int64_t n, const DataFolder &data) {
  constexpr std::array periods{7.0, 5.0}; // degrees
  constexpr double decay = 0.75;          // per degree
  constexpr double variance = 16.40771;
  std::vector<Features> points = data.points("gp_modis/x.npy", 2);
  if (points.empty()) fail("gp_modis/x.npy has no points");
  for (std::size_t axis = 0; axis < periods.size(); ++axis) {
    const auto [low, high] = std::minmax_element(
        points.begin(), points.end(), [&](const Features &a, const Features &b) { return a[axis] < b[axis]; });
    const double centre = ((*low)[axis] + (*high)[axis]) / 2;
    for (Features &point : points) point[axis] = n * (point[axis] - centre) / periods[axis];
  }
  Instrument process = fourierInstrument({n, n}, fourierSamplePhase(points, {n, n}, 1));
  Array map{{n, n, 1}, false, {}};
  for (const Features &mode : process.phase->pixels) {
    const double wavenumber = 2 * M_PI * std::hypot(mode[0] / periods[0], mode[1] / periods[1]);
    const double density = 2 * M_PI * decay * variance / std::pow(std::hypot(decay, wavenumber), 3);
    map.values.emplace_back(std::sqrt(density / (periods[0] * periods[1])));
  }
  process.maps = std::move(map);
  return process;
}

// The phase is -2 f / c times the distance from the antenna to the pixel, less that to the centre of the scene.
Instrument radar(std::int64_t n, const DataFolder &data) {
  TabulatedPhase phase{TabulatedPhase::Form::range, 0, {}, centredPixels({n, n})};
  for (Features &pixel : phase.pixels) pixel = {radarPixel * pixel[0], radarPixel * pixel[1]};
  const std::vector<double> frequencies = data.list("sar_gotcha/frequency.npy");
  std::vector<Features> points;
  for (const Features &antenna : data.points("sar_gotcha/antenna.npy", 3))
    for (const double frequency : frequencies) {
      const double cyclesPerMetre = 2 * frequency / lightSpeed;
      const double slope = cyclesPerMetre * radarPixel / std::hypot(antenna[0], antenna[1], antenna[2]);
      phase.rows.push_back({antenna[0], antenna[1], antenna[2], -cyclesPerMetre});
      points.push_back({slope * antenna[0], slope * antenna[1]});
    }
  return {{n, n}, std::make_shared<TabulatedPhase>(std::move(phase)), points, std::nullopt};
}

// The phase is -(u l + v m + w (sqrt(1 - l^2 - m^2) - 1)), for the baselines (u, v, w) in wavelengths of 128 tiles of
// the Murchison Widefield Array at 150 MHz, which point 30 degrees north of the zenith.
Instrument interferometer(std::int64_t n, const DataFolder &data) {
  if (n * radioPixel >= M_SQRT2) fail("an image of ", n, " pixels reaches below the horizon");
  TabulatedPhase phase{TabulatedPhase::Form::bilinear, 3, data.points("radio_mwa/uvw.npy", 3), centredPixels({n, n})};
  for (Features &baseline : phase.rows)
    for (double &coordinate : baseline) coordinate *= -radioPixel;
  for (Features &pixel : phase.pixels) {
    const double sine = radioPixel * std::hypot(pixel[0], pixel[1]);
    pixel[2] = -sine * sine / (1 + std::sqrt(1 - sine * sine)) / radioPixel; // cos - 1, without cancellation
  }
  Instrument array = fourierInstrument({n, n}, std::move(phase));
  array.skyPixel = radioPixel;
  return array;
}

template <int dim, int pointsPerPixel = 2>
Instrument randomSampler(std::int64_t n, const DataFolder &) {
  const Shape grid(dim, n);
  petscSizes(grid);
  std::vector<Features> points(pointsPerPixel * countOf(grid));
  for (std::size_t i = 0; i < dim * points.size(); ++i) points[i / dim][i % dim] = n * (uniformAt(7, i) - 0.5);
  return fourierInstrument(grid, fourierSamplePhase(points, grid, -1));
}

struct InstrumentEntry {
  const char *name;
  int dim;
  bool needsData;
  Instrument (*load)(std::int64_t n, const DataFolder &);
};

const std::array<InstrumentEntry, 14> instrumentTable{{{"ct", 2, false, tomograph},
                                                       {"spiral", 2, true, spiralScanner<false>},
                                                       {"spiral_field", 2, true, spiralScanner<true>},
                                                       {"brain", 2, true, brainScanner},
                                                       {"phantom", 2, true, phantomScanner},
                                                       {"radial", 2, false, radialScanner},
                                                       {"radial3d", 3, false, volumeScanner},
                                                       {"modis", 2, true, satellite},
                                                       {"sar", 2, true, radar},
                                                       {"radio", 2, true, interferometer},
                                                       {"random1d", 1, false, randomSampler<1>},
                                                       {"random2d", 2, false, randomSampler<2>},
                                                       {"random3d", 3, false, randomSampler<3>},
                                                       {"dense3d", 3, false, randomSampler<3, 8>}}};

const InstrumentEntry &instrumentEntry(const std::string &name) {
  for (const InstrumentEntry &entry : instrumentTable)
    if (entry.name == name) return entry;
  fail("there is no instrument '", name, "'. Choose from ", instrumentNames());
}

} // namespace

bool isInstrument(const std::string &name) {
  return std::any_of(instrumentTable.begin(), instrumentTable.end(),
                     [&](const auto &entry) { return entry.name == name; });
}

std::string instrumentNames() {
  std::string names;
  for (const InstrumentEntry &entry : instrumentTable) names += (names.empty() ? "" : ", ") + std::string(entry.name);
  return names;
}

int instrumentDimension(const std::string &name) { return instrumentEntry(name).dim; }

bool needsData(const std::string &name) { return instrumentEntry(name).needsData; }

Instrument loadInstrument(const std::string &name, std::int64_t n, const std::string &folder) {
  return instrumentEntry(name).load(n, DataFolder(folder));
}

std::optional<Array> measuredData(const std::string &name, std::int64_t n, const std::string &folder) {
  constexpr double meanTemperature = 44.49105;
  const std::map<std::string, std::string> files{
      {"ct", "ct_tooth/sinogram.npy"}, {"phantom", "mri_phantom/data.npy"}, {"modis", "gp_modis/temperature.npy"}};
  const auto file = files.find(name);
  if (file == files.end() || folder.empty() || !std::filesystem::exists(folder + "/" + file->second))
    return std::nullopt;
  Array data = DataFolder(folder).array(file->second);
  if (name == "modis")
    for (Complex &value : data.values) value -= meanTemperature;
  return name == "ct" ? toothSpectra(n, data) : data;
}

Problem instrumentProblem(const std::string &name, const Instrument &instrument) {
  const Shape samples{static_cast<std::int64_t>(instrument.points.size())};
  return (instrument.isFourier ? fourierProblem : tabulatedProblem)(name, instrument.phase, instrument.grid, samples);
}

} // namespace apps
