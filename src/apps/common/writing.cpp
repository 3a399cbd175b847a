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

bool namesCflPair(const std::string &path) { return extensionOf(path) == ".cfl" || extensionOf(path) == ".hdr"; }

bool namesArrayFile(const std::string &path) {
  return extensionOf(path) == ".npy" || extensionOf(path) == ".png" || namesCflPair(path);
}

std::string draftOf(const std::string &path) {
  return path + ".part" + formatNumber("%.0f", largestOverRanks(getpid()));
}

// Lets write fill a draft, which then takes the place of the file.
void replaceFile(const std::string &path, const std::function<void(const std::string &draft)> &write) {
  const std::string draft = draftOf(path);
  try {
    write(draft);
    onFirstRank([&] { std::filesystem::rename(draft, path); });
  } catch (const Failure &failure) {
    std::remove(draft.c_str());
    fail("cannot write ", path, ": ", failure.what());
  }
}

std::string pictureOf(Array array) {
  for (Complex &value : array.values)
    if (!std::isfinite(value.real())) value = 0; // data of weight 0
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

Framed<Complex> gatherStack(const std::vector<Vec> &vectors, const Space &space, const Frames &frames) {
  const auto count = static_cast<std::int64_t>(vectors.size());
  Framed<Complex> stack{{}, frames.count() == count ? frames : Frames{{count}}};
  for (Vec vector : vectors) {
    const Array array = gatherArray(vector, space);
    stack.values.insert(stack.values.end(), array.values.begin(), array.values.end());
  }
  return stack;
}

Array arrayOf(const Space &space, Framed<Complex> framed) {
  Array array{space.shape, space.hasImaginaryParts(), std::move(framed.values)};
  for (const std::int64_t extent : withoutUnitAxes(framed.frames.extents)) array.shape.push_back(extent);
  return array;
}

} // namespace

std::vector<std::string> filesWrittenFor(const std::string &path) {
  if (!namesCflPair(path)) return {path};
  const auto named = [&](const char *extension) -> std::string {
    return extensionOf(path) == extension ? path : std::filesystem::path(path).replace_extension(extension).string();
  };
  return {named(".cfl"), named(".hdr")};
}

// Permission bits are not a reliable test, above all for root, so this creates the temporary file that a writer would.
void requireFileWritable(const std::string &path) {
  const std::string draft = draftOf(path);
  onFirstRank([&] {
    std::error_code missing;
    if (std::filesystem::exists(path, missing) && !std::filesystem::is_regular_file(path))
      fail("cannot write ", path, ": it is not a plain file");
    if (!std::ofstream(draft)) {
      const char *const reason = std::strerror(errno);
      fail("cannot write ", path, " in ", std::filesystem::absolute(path).parent_path(), ": ", reason);
    }
    std::remove(draft.c_str());
  });
}

void requireWritable(const std::string &path, const Space &space, std::size_t count) {
  for (const std::string &file : filesWrittenFor(path)) requireFileWritable(file);
  if (extensionOf(path) == ".png") requirePngSupport();
  if (extensionOf(path) == ".png" && space.shape.size() + (count > 1 ? 1 : 0) > 2)
    fail("cannot write ", path, ": a picture has two axes, not three. Use .npy");
  if (!namesArrayFile(path)) requireOrderOfBinary(space);
}

void requireArrayWritable(const std::string &path) {
  requireWritable(path, {});
  if (!namesArrayFile(path)) fail("cannot write ", path, ": its name must end in .png, .npy or .cfl");
}

void writeFrames(const std::string &path, const Space &space, Framed<Complex> framed) {
  const Shape dimensions = cflDimensionsOf(space, framed.frames);
  const Array array = arrayOf(space, std::move(framed));
  if (!namesCflPair(path))
    return writeFile(path, [&] { return extensionOf(path) == ".npy" ? encodeNpy(array) : pictureOf(tiled(array)); });
  const std::vector<std::string> pair = filesWrittenFor(path);
  writeFile(pair[0], [&] { return encodeCflData(array); });
  writeFile(pair[1], [&] { return encodeCflHeader(dimensions); });
}

void writeStack(const std::string &path, const Space &space, const std::vector<Vec> &vectors, const Frames &frames) {
  if (namesArrayFile(path)) return writeFrames(path, space, gatherStack(vectors, space, frames));
  replaceFile(path, [&](const std::string &draft) {
    const OwnedViewer viewer = openBinary(draft, FILE_MODE_WRITE);
    for (Vec vector : vectors) check(VecView(vector, viewer));
  });
}

void writeMagnitude(const std::string &path, const Space &space, const std::vector<Vec> &vectors, double decibels,
                    const Frames &frames) {
  Framed<Complex> stack = gatherStack(vectors, space, frames);
  double peak = 0;
  for (Complex &value : stack.values) {
    value = std::abs(value);
    peak = std::max(peak, value.real());
  }
  if (extensionOf(path) != ".png") return writeFrames(path, {space.shape, false}, std::move(stack));
  Array array = arrayOf(space, std::move(stack));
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
