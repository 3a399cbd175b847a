// The operators from which S is put together.
#pragma once

#include "core/communicator.hpp"
#include "core/operator.hpp"

#include <functional>
#include <memory>

namespace fioinv {

using Term = std::shared_ptr<const HermitianOperator>;
using TermProduct = std::function<void(const ConstMatrixRef &x, MatrixRef y, Precision precision)>;

// A term that is known by its product alone.
Term opaqueTerm(Index size, TermProduct product, bool isReal = false);

Term scaledTerm(Term term, double factor);

// The real matrix Re(A). It takes one product with A for a real vector, and two for any other. A only sees real
// vectors, so it need not be linear over the complex numbers. The communicator must outlive the result.
Term realPartOf(const Communicator &comm, Term term);

// For an operator that outlives the result.
inline Term borrowed(const HermitianOperator &term) { return {std::shared_ptr<void>(), &term}; }

} // namespace fioinv
