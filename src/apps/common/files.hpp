// Arrays, Vecs and Mats in files. PETSc's binary files are read and written in pieces; the others pass whole through
// rank 0. All functions that read or write are collective.
#pragma once

#include "common/shapes.hpp"

namespace apps {

// The file itself; or the .cfl and .hdr files of BART, given either of them or their common stem.
std::vector<std::string> filesOf(const std::string &path);

// From .npy, .cfl, PNG or a text table, onto every rank. All must be finite. See decodeTable() for expectedColumns.
Table readTable(const std::string &path, int expectedColumns);
Array readArray(const std::string &path);
std::vector<double> realValues(const Array &array, const std::string &path); // fails on an imaginary part

// The shape of a .npy, .cfl or PNG file, whose data are not read. For other files it has no extents.
FileShape readHeader(const std::string &path);

// The same files, with the frames that fit() finds in them. It sees any header before the data are decoded.
using Fit = std::function<Frames(const FileShape &)>;
Framed<Complex> readFrames(const std::string &path, const Fit &fit);
// read() may stand in for readArray(), to take one column of a table.
Framed<double> readRealFrames(const std::string &path, const Fit &fit, const std::function<Array()> &read = {});

// From .npy, .cfl, PNG or PETSc binary, in the layout of the model: a Vec for each frame. admit() gets their number
// before they are read, and may fail. The entries need not be finite.
using CountCheck = std::function<void(std::int64_t frames)>;
Framed<OwnedVec> readStack(const std::string &path, const Space &space, Vec model, const CountCheck &admit);
void requireFiniteFrame(const std::string &path, const Space &space, Vec vector, std::size_t frame,
                        const char *cure = "");
OwnedMat readMatrix(const std::string &path, Vec model = nullptr); // with a model, square and in its layout

// These fail as the writers would, before any work is spent on the vectors.
void requireFileWritable(const std::string &path);
void requireWritable(const std::string &path, const Space &space, std::size_t count = 1);
void requireArrayWritable(const std::string &path);

// The files that the writers below replace.
std::vector<std::string> filesWrittenFor(const std::string &path);

// The extension gives the format: .npy, .cfl, .png, or else PETSc binary. An old file survives a failed write.
// Unless frames are given, the vectors are a stack with one axis.
void writeStack(const std::string &path, const Space &space, const std::vector<Vec> &vectors,
                const Frames &frames = {});
// These two write no PETSc binary files. In a picture, slices lie side by side.
void writeFrames(const std::string &path, const Space &space, Framed<Complex> framed); // that of rank 0
// In a picture, white is the peak, and black is 0 or so many decibels below the peak.
void writeMagnitude(const std::string &path, const Space &space, const std::vector<Vec> &vectors, double decibels = 0,
                    const Frames &frames = {});
void writeFile(const std::string &path, const std::function<std::string()> &contentOnFirstRank);

} // namespace apps
