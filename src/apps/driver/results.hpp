// The files that the driver writes. If one cannot be written, the others still are.
#pragma once

#include "driver/inputs.hpp"

namespace apps {

class Results {
public:
  // Fails at once if a format cannot hold its result. The request and the inputs must outlive this.
  Results(const Request &request, const Inputs &inputs, const Problem &problem);

  void writeData();
  void keepSolutions(std::size_t task, const std::vector<OwnedVec> &x);
  void writeSolutions();
  void estimateVariance(Mat matrix, PC inverse); // for each task in turn
  void writeVariance();

  // A file was not written, for this reason.
  void noteFailure(const std::string &reason) { failures_.push_back(reason); }
  std::string failures() const; // a line for each

private:
  void tryToWrite(const std::function<void()> &write);

  const Request &request_;
  const Inputs &inputs_;
  Space unknowns_;
  Space samples_;
  std::vector<OwnedVec> solutions_;
  Framed<Complex> variance_;
  std::int64_t variancesDone_ = 0;
  double varianceError_ = 0; // the largest relative one
  std::vector<std::string> failures_;
};

} // namespace apps
