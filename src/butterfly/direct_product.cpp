#include "butterfly/direct_product.hpp"

#include "butterfly/direct_sum.hpp"

namespace fioinv {
namespace {

class DirectProduct final : public Butterfly {
public:
  explicit DirectProduct(const EntrySource &source)
      : kernel_(source.kernel()), sampling_(source.sampling()), sums_(source.comm(), kernel_, sampling_),
        bytes_(source.comm().sumOf(static_cast<double>(sizeof(double) * sampling_.scattered.size()))) {}

  Index rows() const override { return sums_.rows(); }
  Index cols() const override { return sums_.cols(); }
  double bytes() const override { return bytes_; }
  std::vector<std::string> describe() const override { return {"every product evaluates and sums all entries"}; }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override { sums_.apply(x, y, precision); }
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    sums_.applyAdjoint(x, y, precision);
  }

private:
  Kernel kernel_;
  Sampling sampling_;
  DirectSum sums_;
  double bytes_;
};

} // namespace

Proposal proposeDirectProduct(const BuildRequest &request, const Proposal & /*best*/) {
  return {request.costOfDirectSums(), "it is exact", [&request] {
            return BuiltButterfly{std::make_unique<DirectProduct>(request.source), "", "", {}, request.wanted};
          }};
}

} // namespace fioinv
