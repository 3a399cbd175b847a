#include "normal/convolution/convolution.hpp"

#include "normal/convolution/segments.hpp"
#include "normal/convolution/toeplitz_sum.hpp"
#include "normal/convolution/tuning.hpp"

namespace fioinv {
namespace convolution {
namespace {

Index affordableSegments(const Embedding &embedding, const ConvolutionRequest &request, double rows) {
  const auto channels = static_cast<double>(request.maps ? request.maps->cols() : 1);
  const auto terms = static_cast<double>(request.sum.terms());
  const double workBytes = SymbolMaker::workBytes(embedding, rows, request.accuracy) + embedding.spectraBytes();
  const double bytesEach = static_cast<double>(request.weights.cols()) * embedding.symbolBytes() +
                           sizeof(Complex) * static_cast<double>(embedding.size) + sizeof(double) * rows;
  const double most = std::min(
      {terms * terms, request.mostCost / (channels * embedding.cost), (request.memoryBudget - workBytes) / bytesEach});
  return static_cast<Index>(std::max(most, 0.0));
}

std::vector<Symbol> symbolsOf(const Communicator &comm, const Embedding &embedding, const ConvolutionRequest &request,
                              const RealMatrix &coefficients) {
  SymbolMaker maker(comm, embedding, request.sum.points, request.accuracy);
  std::vector<Symbol> symbols;
  for (Index channel = 0; channel < request.weights.cols(); ++channel)
    for (Index segment = 0; segment < coefficients.cols(); ++segment)
      symbols.push_back(maker.make(request.weights.col(channel).cwiseProduct(coefficients.col(segment))));
  return symbols;
}

} // namespace
} // namespace convolution

std::unique_ptr<Convolution> makeConvolution(const Communicator &comm, const ConvolutionRequest &request) {
  const convolution::Embedding embedding(request.sum.grid);
  const double rows = comm.sumOf(static_cast<double>(request.sum.points.cols()));
  std::optional<convolution::Segments> segments = convolution::findSegments(
      comm, request.sum, request.weights, request.accuracy, convolution::affordableSegments(embedding, request, rows));
  if (!segments) return nullptr;
  std::vector<convolution::Symbol> symbols = convolution::symbolsOf(comm, embedding, request, segments->coefficients);
  return std::make_unique<convolution::ToeplitzSum>(comm, embedding, request.maps, std::move(segments->factors),
                                                    std::move(symbols));
}

double leastConvolutionCost(const Grid &grid, Index terms, Index channels) {
  return static_cast<double>(terms * channels) * convolution::Embedding(grid).cost;
}

double convolutionSetupCost(const Grid &grid, double globalRows, Index terms, double accuracy) {
  namespace tuning = convolution::tuning;
  using convolution::SymbolMaker;
  const convolution::Embedding embedding(grid);
  const auto segments = static_cast<double>(2 * terms - 1); // as for a polynomial times its conjugate
  return tuning::costPerSetup + tuning::costPerSetupRow * globalRows +
         tuning::costPerSetupByte * SymbolMaker::workBytes(embedding, globalRows, accuracy) +
         segments * SymbolMaker::costPerSymbol(embedding, globalRows, accuracy);
}

} // namespace fioinv
