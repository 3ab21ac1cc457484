// A packed file and the values in its parts, for Python.
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include "decoder/kernels.hh"
#include "decoder/part_writer.hh"
#include "runtime/pack/pack.hh"

namespace moses_ext {
namespace {

PartWriter::Numbers numbers(const In<uint32_t> &values) {
  return {values.data(), values.data() + values.size()};
}

template <class List> nb::object values_of(const List &list) {
  std::vector<decltype(list[0])> values(list.size());
  for (uint32_t i = 0; i < values.size(); ++i) values[i] = list[i];
  return to_numpy(std::move(values));
}

nb::list read_vocabulary(Reader &in) {
  const Vocabulary vocabulary(in);
  nb::list words;
  for (uint32_t i = 0; i < vocabulary.size(); ++i) words.append(to_bytes(vocabulary.word(i)));
  return words;
}

void write_vocabulary(PartWriter &out, const std::vector<nb::bytes> &words) {
  std::vector<std::string_view> views(words.size());
  std::transform(words.begin(), words.end(), views.begin(), view);
  out.vocabulary(views);
}

nb::list parts_of(const Pack &pack) {
  nb::list parts;
  for (const Pack::Part &part : pack.parts) {
    const size_t start = part.bytes.data() - pack.bytes.data();
    parts.append(
        nb::make_tuple(to_bytes(part.name), int(part.kind), start, start + part.bytes.size()));
  }
  return parts;
}

}  // namespace

void bind_parts(nb::module_ &module) {
  module.def("checksum", [](const nb::bytes &body) { return checksum(view(body)); });
  nb::class_<Pack>(module, "Pack")
      .def(
          "__init__", [](Pack *self, const nb::bytes &bytes) { new (self) Pack(view(bytes)); },
          nb::keep_alive<1, 2>())
      .def("parts", parts_of);
  nb::class_<PartWriter>(module, "PartWriter")
      .def(nb::init<>())
      .def("written", [](const PartWriter &out) { return to_bytes(out.bytes); })
      .def("raw", [](PartWriter &out, const nb::bytes &bytes) { out.bytes += view(bytes); })
      .def("number", &PartWriter::number)
      .def("text", [](PartWriter &out,
                      const nb::bytes &text) { out.number(text.size()), out.bytes += view(text); })
      .def("real", &PartWriter::real)
      .def("column", [](PartWriter &out, In<uint32_t> values) { out.column(numbers(values)); })
      .def("ranges", [](PartWriter &out, In<uint32_t> counts) { out.ranges(numbers(counts)); })
      .def("vocabulary", write_vocabulary);
  nb::class_<Reader>(module, "PartReader")
      .def(
          "__init__",
          [](Reader *self, const nb::bytes &part) {
            require(part.size() >= kSpareBytes, "spare bytes must follow a part");
            new (self) Reader(view(part).substr(0, part.size() - kSpareBytes));
          },
          nb::keep_alive<1, 2>())
      .def("raw", [](Reader &in, size_t size) { return to_bytes(in.bytes(size)); })
      .def("number", [](Reader &in) { return in.number(); })
      .def("text", [](Reader &in) { return to_bytes(in.text()); })
      .def("column", [](Reader &in) { return values_of(Column(in)); })
      .def("levels", [](Reader &in) { return values_of(Levels(in)); })
      .def("vocabulary", read_vocabulary);
}

}  // namespace moses_ext
