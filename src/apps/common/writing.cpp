#include "common/files.hpp"

#include "common/petsc_binary.hpp"
#include "formats/text.hpp"

#include <cmath>
#include <cstring>
#include <filesystem>
#include <unistd.h>

namespace apps {
namespace {

std::string extensionOf(const std::string &path) { return lowerCase(std::filesystem::path(path).extension().string()); }

bool namesArrayFile(const std::string &path) {
  const std::string extension = extensionOf(path);
  return extension == ".npy" || extension == ".png" || extension == ".cfl";
}

// Lets write fill a draft, which then takes the place of the file.
void replaceFile(const std::string &path, const std::function<void(const std::string &draft)> &write) {
  const std::string draft = path + ".part" + formatNumber("%.0f", largestOverRanks(getpid()));
  try {
    write(draft);
    onFirstRank([&] { std::filesystem::rename(draft, path); });
  } catch (const Failure &failure) {
    std::remove(draft.c_str());
    fail("cannot write ", path, ": ", failure.what());
  }
}

std::string pictureOf(const Array &array) {
  const auto [darkest, brightest] = std::minmax_element(
      array.values.begin(), array.values.end(), [](const Complex &a, const Complex &b) { return a.real() < b.real(); });
  printLine("The picture shows the real part, from " + formatNumber("%g", darkest->real()) + " (black) to " +
            formatNumber("%g", brightest->real()) + " (white)");
  return encodePng(array, darkest->real(), brightest->real());
}

// The slices of a volume or a stack side by side, in rows.
Array tiled(const Array &array) {
  if (array.shape.size() <= 2) return array;
  const std::int64_t width = array.shape[0];
  const std::int64_t height = array.shape[1];
  const std::int64_t slices = array.values.size() / (width * height);
  const auto across = static_cast<std::int64_t>(std::ceil(std::sqrt(slices)));
  Array sheet{{across * width, (slices + across - 1) / across * height}, false, {}};
  sheet.values.resize(countOf(sheet.shape));
  for (std::int64_t slice = 0; slice < slices; ++slice)
    for (std::int64_t row = 0; row < height; ++row)
      std::copy_n(&array.values[(slice * height + row) * width], width,
                  &sheet.values[((slice / across * height + row) * across + slice % across) * width]);
  return sheet;
}

Array gatherStack(const std::vector<Vec> &vectors, const Space &space) {
  Array stack{space.shape, space.hasImaginaryParts(), {}};
  if (vectors.size() > 1) stack.shape.push_back(vectors.size());
  for (Vec vector : vectors) {
    const Array array = gatherArray(vector, space);
    stack.values.insert(stack.values.end(), array.values.begin(), array.values.end());
  }
  return stack;
}

void requireWritableFile(const std::string &path) {
  onFirstRank([&] {
    const std::filesystem::path folder = std::filesystem::absolute(path).parent_path();
    if (access(folder.c_str(), W_OK) != 0) fail("cannot write ", path, ": ", folder, ": ", std::strerror(errno));
    if (std::filesystem::exists(path) && !std::filesystem::is_regular_file(path))
      fail("cannot write ", path, ": it is not a plain file");
    if (extensionOf(path) == ".png") requirePngSupport();
  });
}

} // namespace

void requireWritable(const std::string &path, const Space &space, std::size_t count) {
  requireWritableFile(path);
  if (extensionOf(path) == ".png" && space.shape.size() + (count > 1 ? 1 : 0) > 2)
    fail("cannot write ", path, ": a picture has two axes, not three. Use .npy");
  if (!namesArrayFile(path)) requireOrderOfBinary(space);
}

void requireArrayWritable(const std::string &path) {
  requireWritableFile(path);
  if (!namesArrayFile(path)) fail("cannot write ", path, ": its name must end in .png, .npy or .cfl");
}

void writeArray(const std::string &path, const Array &array) {
  const std::string extension = extensionOf(path);
  if (extension != ".cfl")
    return writeFile(path, [&] { return extension == ".npy" ? encodeNpy(array) : pictureOf(tiled(array)); });
  writeFile(path, [&] { return encodeCflData(array); });
  writeFile(std::filesystem::path(path).replace_extension(".hdr"), [&] { return encodeCflHeader(array.shape); });
}

void writeStack(const std::string &path, const Space &space, const std::vector<Vec> &vectors) {
  if (namesArrayFile(path)) return writeArray(path, gatherStack(vectors, space));
  replaceFile(path, [&](const std::string &draft) {
    const OwnedViewer viewer = openBinary(draft, FILE_MODE_WRITE);
    for (Vec vector : vectors) check(VecView(vector, viewer));
  });
}

void writeMagnitude(const std::string &path, const Space &space, const std::vector<Vec> &vectors, double decibels) {
  Array array = gatherStack(vectors, space);
  array.isComplex = false;
  double peak = 0;
  for (Complex &value : array.values) {
    value = std::abs(value);
    peak = std::max(peak, value.real());
  }
  if (extensionOf(path) != ".png") return writeArray(path, array);
  writeFile(path, [&] {
    if (decibels == 0 || peak == 0) return encodePng(tiled(array), 0, peak);
    for (Complex &value : array.values) value = std::max(0.0, decibels + 20 * std::log10(value.real() / peak));
    return encodePng(tiled(array), 0, decibels);
  });
}

void writeFile(const std::string &path, const std::function<std::string()> &contentOnFirstRank) {
  replaceFile(path, [&](const std::string &draft) {
    onFirstRank([&] {
      std::ofstream file(draft, std::ios::binary);
      file << contentOnFirstRank();
      file.close();
      if (!file) fail(std::strerror(errno));
    });
  });
}

} // namespace apps
