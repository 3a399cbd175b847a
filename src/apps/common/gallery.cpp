#include "common/gallery.hpp"

#include "common/flags.hpp"
#include "common/gallery_kernels.hpp"

#include <array>

namespace apps {
namespace {

struct GalleryEntry {
  const char *name;
  int dim;
  void (*phase)(const PointBlock &, double *);
  void (*amplitude)(const PointBlock &, double sigma2, Complex *) = nullptr;
  Rows rows = Rows::onGrid;
};

const std::array<GalleryEntry, 9> gallery{{{"wave1d", 1, wavePhase},
                                           {"gauss1d", 1, wavePhase, gaussAmplitude1d},
                                           {"bump1d", 1, bumpPhase},
                                           {"warp1d", 1, warpPhase},
                                           {"scattered1d", 1, fourierPhase, nullptr, Rows::scattered},
                                           {"radon2d", 2, ellipticalRadonPhase},
                                           {"gauss2d", 2, ellipticalRadonPhase, gaussAmplitude2d},
                                           {"hyperbolic2d", 2, hyperbolicRadonPhase},
                                           {"sphere3d", 3, spherePhase}}};

const GalleryEntry &findEntry(const std::string &name) {
  for (const GalleryEntry &entry : gallery)
    if (entry.name == name) return entry;
  fail("there is no problem '", name, "'. Choose from ", galleryNames());
}

class GalleryKernel : public Kernel {
public:
  GalleryKernel(const GalleryEntry &entry, const Shape &n, double sigma2) : entry_(entry), n_(n), sigma2_(sigma2) {}

  bool hasAmplitude() const override { return entry_.amplitude != nullptr; }
  bool hasFourierPhase() const override { return entry_.phase == fourierPhase; }
  void phase(PetscInt nx, const double *x, PetscInt nxi, const double *xi, double *out) const override {
    entry_.phase({nx, x, nxi, xi, n_.data()}, out);
  }
  void amplitude(PetscInt nx, const double *x, PetscInt nxi, const double *xi, Complex *out) const override {
    entry_.amplitude({nx, x, nxi, xi, n_.data()}, sigma2_, out);
  }

private:
  GalleryEntry entry_;
  Shape n_;
  double sigma2_;
};

} // namespace

GallerySettings gallerySettingsFromFlags() {
  GallerySettings settings;
  settings.sigma2 = numberFlag("-sigma2", settings.sigma2, "Width of the Gaussians of gauss1d and gauss2d");
  settings.oversampling =
      numberFlag("-oversampling", 0, "Rows per unknown along each axis; 0: 1, or 2 for scattered1d");
  if (settings.sigma2 == 0) fail("-sigma2 must be above 0");
  return settings;
}

std::string galleryNames() {
  std::string names;
  for (const GalleryEntry &entry : gallery) names += (names.empty() ? "" : ", ") + std::string(entry.name);
  return names;
}

int galleryDimension(const std::string &name) { return findEntry(name).dim; }

Problem galleryProblem(const std::string &name, Shape n, Shape nx, const GallerySettings &settings) {
  const GalleryEntry &entry = findEntry(name);
  for (Shape *shape : {&n, &nx})
    if (shape->size() == 1) shape->resize(entry.dim, shape->front());
  if (static_cast<int>(n.size()) != entry.dim)
    fail(name, " has dimension ", entry.dim, ", but -n gives ", n.size(), " sizes");
  const double ownOversampling = entry.rows == Rows::scattered ? 2 : 1;
  if (nx.empty()) nx = oversampled(n, settings.oversampling > 0 ? settings.oversampling : ownOversampling);
  return kernelProblem(name, std::make_unique<GalleryKernel>(entry, n, settings.sigma2), n, nx, entry.rows);
}

} // namespace apps
