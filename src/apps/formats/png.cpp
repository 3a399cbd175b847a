// Grey-scale pictures through libpng. The first axis runs along a row, and the second down the picture.
#include "formats/array.hpp"
#include "formats/failure.hpp"
#include "formats/memory_limit.hpp"

#include <algorithm>
#include <cmath>

#if defined(FIOINV_HAS_PNG)
#include <png.h>
#endif

namespace apps {

bool isPng(std::string_view file) { return file.substr(0, 4) == "\x89PNG"; }

Shape decodePngHeader(std::string_view start) {
  if (start.size() < 24 || !isPng(start) || start.substr(12, 4) != "IHDR") return {};
  Shape shape{0, 0};
  for (std::size_t at = 0; at < 8; ++at)
    shape[at / 4] = 256 * shape[at / 4] + static_cast<unsigned char>(start[16 + at]);
  return std::min(shape[0], shape[1]) > 0 && std::max(shape[0], shape[1]) <= INT32_MAX ? shape : Shape{};
}

#if defined(FIOINV_HAS_PNG)
namespace {

// libpng's simplified reader would apply the file's gamma, and so change the data.
class PngReader {
public:
  explicit PngReader(std::string_view file)
      : rest_(file), png_(png_create_read_struct(PNG_LIBPNG_VER_STRING, this, onError, onWarning)),
        info_(png_create_info_struct(png_)) {
    if (!info_) throw std::bad_alloc();
  }
  PngReader(const PngReader &) = delete;
  PngReader &operator=(const PngReader &) = delete;
  ~PngReader() { png_destroy_read_struct(&png_, &info_, nullptr); }

  Array read() {
    const double fileBytes = rest_.size();
    if (!readHeader()) fail("it is a damaged PNG file: ", problem_);
    const Shape shape{png_get_image_width(png_, info_), png_get_image_height(png_, info_)};
    // A pixel takes at least a bit, and deflate compresses by 1032 at most.
    if (countOf(shape) > 8 * 1032 * fileBytes) fail("it is too short for a picture of shape ", numpyShape(shape));

    const std::size_t rowBytes = png_get_rowbytes(png_, info_);
    requireMemoryForArray(shape, static_cast<double>(rowBytes) * shape[1]);
    std::vector<png_byte> pixels(rowBytes * shape[1]);
    std::vector<png_bytep> rows(shape[1]);
    for (std::size_t row = 0; row < rows.size(); ++row) rows[row] = &pixels[row * rowBytes];
    if (!readRows(rows.data())) fail("it is a damaged PNG file: ", problem_);
    return greyLevels(shape, pixels);
  }

private:
  // libpng reports errors by longjmp, so these two hold nothing that has a destructor.
  bool readHeader() {
    if (setjmp(png_jmpbuf(png_))) return false;
    png_set_read_fn(png_, this, onRead);
    png_read_info(png_, info_);
    png_set_expand_16(png_);
    png_set_gray_to_rgb(png_);
    png_set_strip_alpha(png_);
    png_set_interlace_handling(png_);
    png_read_update_info(png_, info_);
    return true;
  }
  bool readRows(png_bytepp rows) {
    if (setjmp(png_jmpbuf(png_))) return false;
    png_read_image(png_, rows);
    return true;
  }

  static Array greyLevels(const Shape &shape, const std::vector<png_byte> &pixels) {
    Array array{shape, false, std::vector<Complex>(countOf(shape))};
    for (std::size_t i = 0; i < array.values.size(); ++i) {
      const auto channel = [&](int colour) {
        return 256 * pixels[6 * i + 2 * colour] + pixels[6 * i + 2 * colour + 1];
      };
      if (channel(0) != channel(1) || channel(0) != channel(2))
        fail("it has colour in row ", i / shape[0], ", column ", i % shape[0], ". Convert it to grey scale");
      array.values[i] = channel(0) / 65535.0;
    }
    return array;
  }

  static void onRead(png_structp png, png_bytep out, std::size_t count) {
    auto &rest = static_cast<PngReader *>(png_get_io_ptr(png))->rest_;
    if (count > rest.size()) png_error(png, "it is cut off");
    std::copy_n(rest.data(), count, out);
    rest.remove_prefix(count);
  }
  static void onError(png_structp png, png_const_charp message) {
    static_cast<PngReader *>(png_get_error_ptr(png))->problem_ = message;
    png_longjmp(png, 1);
  }
  static void onWarning(png_structp, png_const_charp) {}

  std::string_view rest_;
  std::string problem_;
  png_structp png_;
  png_infop info_;
};

} // namespace

void requirePngSupport() {}

Array decodePng(std::string_view file) { return PngReader(file).read(); }

std::string encodePng(const Array &array, double black, double white) {
  std::vector<png_byte> pixels(array.values.size());
  for (std::size_t i = 0; i < pixels.size() && white > black; ++i)
    pixels[i] = std::lround(255 * std::clamp((array.values[i].real() - black) / (white - black), 0.0, 1.0));

  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.format = PNG_FORMAT_GRAY;
  image.width = array.shape[0];
  image.height = pixels.size() / array.shape[0];
  png_alloc_size_t bytes = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string file(bytes, 0);
  if (!png_image_write_to_memory(&image, file.data(), &bytes, 0, pixels.data(), 0, nullptr))
    fail("libpng cannot write the picture: ", image.message);
  file.resize(bytes);
  return file;
}

#else

void requirePngSupport() { fail("this build has no PNG support. Install libpng (Debian: libpng-dev) and build again"); }

Array decodePng(std::string_view) {
  requirePngSupport();
  return {};
}

std::string encodePng(const Array &, double, double) {
  requirePngSupport();
  return {};
}

#endif

} // namespace apps
