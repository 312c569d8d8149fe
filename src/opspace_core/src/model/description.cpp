#include "model/description.hpp"

#include <tinyxml2.h>

#include <algorithm>
#include <cmath>
#include <locale>
#include <set>
#include <sstream>

#include "opspace/errors.hpp"

namespace opspace {
namespace {

using Element = tinyxml2::XMLElement;

std::vector<const Element*> children(const Element* parent, const char* tag) {
  std::vector<const Element*> found;
  for (auto* child = parent->FirstChildElement(tag); child; child = child->NextSiblingElement(tag))
    found.push_back(child);
  return found;
}

std::string place(const Element* element) {
  return "line " + std::to_string(element->GetLineNum()) + " of the URDF: <" + element->Name() +
         ">";
}

std::string text(const Element* element, const char* attribute) {
  const char* value = element->Attribute(attribute);
  if (!value) throw ModelError(place(element) + " has no '" + attribute + "'");
  return value;
}

bool parse(const char* source, double* values, int count) {
  std::istringstream stream(source);
  stream.imbue(std::locale::classic());
  for (int i = 0; i < count; ++i)
    if (!(stream >> values[i])) return false;
  std::string rest;
  return !(stream >> rest);
}

// Leaves `values` alone if the element or the attribute is absent.
void read(const Element* element, const char* attribute, double* values, int count = 1) {
  const char* source = element ? element->Attribute(attribute) : nullptr;
  if (source && !parse(source, values, count))
    throw ModelError(place(element) + " needs " + std::to_string(count) + " finite number(s) in '" +
                     attribute + "', not '" + source + "'");
}

const Element* required(const Element* parent, const char* tag) {
  const Element* child = parent->FirstChildElement(tag);
  if (!child) throw ModelError(place(parent) + " has no <" + tag + ">");
  return child;
}

double number(const Element* element, const char* attribute) {
  text(element, attribute);
  double value = 0;
  read(element, attribute, &value);
  return value;
}

Vector3 read_position(const Element* parent) {
  Vector3 position = Vector3::Zero(), angles;
  read(parent->FirstChildElement("origin"), "xyz", position.data(), 3);
  read(parent->FirstChildElement("origin"), "rpy", angles.data(), 3);
  return position;
}

// They narrow the range. Two zeros are the format's default, and stand for none.
void read_soft_limits(const Element* element, Joint& joint) {
  double lower = joint.lower, upper = joint.upper;
  read(element, "soft_lower_limit", &lower);
  read(element, "soft_upper_limit", &upper);
  if (!element || (lower == 0 && upper == 0)) return;
  joint.lower = std::max(joint.lower, lower);
  joint.upper = std::min(joint.upper, upper);
  if (joint.lower > joint.upper)
    throw ModelError(place(element) + " leaves joint '" + joint.name + "' no range");
}

DescribedJoint read_joint(const Element* element) {
  DescribedJoint joint;
  joint.name = text(element, "name");
  joint.type = text(element, "type");
  joint.link = text(required(element, "child"), "link");
  joint.parent_link = text(required(element, "parent"), "link");
  read_position(element);
  if (!joint.moves()) return joint;
  joint.prismatic = joint.type == "prismatic";
  if (!joint.prismatic && joint.type != "revolute" && joint.type != "continuous")
    throw ModelError("joint '" + joint.name + "' has type '" + joint.type +
                     "'; use fixed, revolute, continuous or prismatic joints (a mobile base is two "
                     "prismatic joints and a continuous one)");
  read(element->FirstChildElement("axis"), "xyz", joint.axis.data(), 3);
  if (joint.axis.norm() < 1e-9) throw ModelError("joint '" + joint.name + "' has a zero axis");
  joint.axis.normalize();

  read(element->FirstChildElement("dynamics"), "damping", &joint.damping);
  joint.damping = std::max(joint.damping, 0.0);
  const Element* limit = element->FirstChildElement("limit");
  joint.has_limit = limit != nullptr;
  read(limit, "effort", &joint.effort_limit);
  read(limit, "velocity", &joint.velocity_limit);
  // Franka's descriptions, as libfranka reads them.
  if (const Element* curve = element->FirstChildElement("position_based_velocity_limits"))
    for (const char* name : {"deceleration_limit", "velocity_offset"})
      joint.properties[name] = number(curve, name);
  if (joint.type != "continuous") {
    if (!limit) throw ModelError("joint '" + joint.name + "' has no <limit>");
    joint.lower = joint.upper = 0;
    read(limit, "lower", &joint.lower);
    read(limit, "upper", &joint.upper);
    if (joint.lower > joint.upper)
      throw ModelError("joint '" + joint.name + "' has its lower limit above its upper one");
    read_soft_limits(element->FirstChildElement("safety_controller"), joint);
  }
  if (const Element* mimic = element->FirstChildElement("mimic")) {
    joint.leader = text(mimic, "joint");
    read(mimic, "multiplier", &joint.multiplier);
    read(mimic, "offset", &joint.offset);
  }
  return joint;
}

Payload read_link(const Element* element) {
  Payload payload;
  if (const Element* inertial = element->FirstChildElement("inertial")) {
    // urdfdom would drop an incomplete or unreadable inertia and carry on.
    payload.mass = number(required(inertial, "mass"), "value");
    payload.center = read_position(inertial);
    for (const char* name : {"ixx", "ixy", "ixz", "iyy", "iyz", "izz"})
      number(required(inertial, "inertia"), name);
  }
  if (payload.mass < 0)
    throw ModelError("link '" + text(element, "name") + "' has a negative mass");
  return payload;
}

void read_properties(const Element* element, Joint& joint) {
  for (auto* attribute = element->FirstAttribute(); attribute; attribute = attribute->Next()) {
    const std::string name = attribute->Name(), value = attribute->Value();
    if (name == "drive") {
      if (value != "velocity" && value != "effort")
        throw ModelError(place(element) + ": " +
                         unknown_name("drive", value, {"effort", "velocity"}));
      joint.velocity_driven = value == "velocity";
    } else if (name.size() > 6 && name.substr(name.size() - 6) == "_joint") {
      joint.texts[name] = value;
    } else if (name != "name") {
      read(element, name.c_str(), &joint.properties[name]);
    }
  }
}

void keep_only(Element* parent, const std::set<std::string>& tags) {
  for (Element *child = parent->FirstChildElement(), *next; child; child = next) {
    next = child->NextSiblingElement();
    if (!tags.count(child->Name())) parent->DeleteChild(child);
  }
}

// urdfdom parts numbers at single spaces only, and drops a link's inertia over any other. So every
// number is read here, and written again in the one form that it takes.
void rewrite_numbers(Element* element) {
  static const std::map<std::string, int> counts{{"xyz", 3}, {"rpy", 3}, {"value", 1},
                                                 {"ixx", 1}, {"ixy", 1}, {"ixz", 1},
                                                 {"iyy", 1}, {"iyz", 1}, {"izz", 1}};
  for (const auto& [name, count] : counts) {
    if (!element->Attribute(name.c_str())) continue;
    double values[3];
    read(element, name.c_str(), values, count);
    std::ostringstream plain;
    plain.imbue(std::locale::classic());
    plain.precision(17);
    for (int i = 0; i < count; ++i) plain << (i > 0 ? " " : "") << values[i];
    element->SetAttribute(name.c_str(), plain.str().c_str());
  }
  if (element->Attribute("quat_xyzw"))
    throw ModelError(place(element) + " has 'quat_xyzw', which is not supported: give 'rpy'");
  for (Element* child = element->FirstChildElement(); child; child = child->NextSiblingElement())
    rewrite_numbers(child);
}

// urdfdom prints its objections instead of returning them, so it gets only what has been checked.
std::string strip(Element* robot) {
  robot->SetAttribute("name", "robot");
  robot->DeleteAttribute("version");
  keep_only(robot, {"link", "joint"});
  for (Element* part = robot->FirstChildElement(); part; part = part->NextSiblingElement()) {
    keep_only(part, {"inertial", "parent", "child", "origin", "axis"});
    rewrite_numbers(part);
    if (std::string(part->Name()) == "link") continue;
    Element* limit = part->InsertNewChildElement("limit");
    for (const char* name : {"lower", "upper", "effort", "velocity"}) limit->SetAttribute(name, 0);
  }
  tinyxml2::XMLPrinter printer;
  robot->Accept(&printer);
  return printer.CStr();
}

template <typename Map>
std::vector<std::string> keys(const Map& map) {
  std::vector<std::string> names;
  for (const auto& entry : map) names.push_back(entry.first);
  return names;
}

void read_shapes(const Element* block, Description& description) {
  constexpr std::size_t kMostShapes = 160;
  constexpr double kLargest = 1e3;  // m
  for (const Element* element = block->FirstChildElement(); element;
       element = element->NextSiblingElement()) {
    const auto link = [&](const char* attribute) {
      const std::string name = text(element, attribute);
      if (!description.links.count(name))
        throw ModelError(place(element) + ": " +
                         unknown_name("link", name, keys(description.links)));
      return name;
    };
    const auto point = [&](const char* attribute) {
      Vector3 values;
      text(element, attribute);
      read(element, attribute, values.data(), 3);
      return values;
    };
    const std::string tag = element->Name();
    if (tag == "ignore_collision") description.ignored.emplace(link("link1"), link("link2"));
    if (tag != "capsule" && tag != "sphere") continue;
    const bool round = tag == "sphere";
    const DescribedShape shape{link("link"), point(round ? "center" : "from"),
                               point(round ? "center" : "to"), number(element, "radius")};
    if (shape.radius < 0) throw ModelError(place(element) + " has a negative radius");
    if (std::max({shape.radius, shape.from.norm(), shape.to.norm()}) > kLargest)
      throw ModelError(place(element) + " reaches over 1 km from its link");
    if (description.shapes.size() == kMostShapes)
      throw ModelError(place(element) + " is one too many: at most " + std::to_string(kMostShapes) +
                       " collision shapes fit");
    description.shapes.push_back(shape);
  }
}

}  // namespace

Description::Description(const std::string& urdf) {
  tinyxml2::XMLDocument document;
  if (document.Parse(urdf.c_str(), urdf.size()) != tinyxml2::XML_SUCCESS)
    throw ModelError(std::string("the URDF is not well-formed XML: ") + document.ErrorStr());
  Element* robot = document.FirstChildElement("robot");
  if (!robot) throw ModelError("the URDF has no <robot> element");

  for (const Element* element : children(robot, "link"))
    if (!links.emplace(text(element, "name"), read_link(element)).second)
      throw ModelError("the URDF has two links named '" + text(element, "name") + "'");
  for (const Element* element : children(robot, "joint"))
    if (!joints.emplace(text(element, "name"), read_joint(element)).second)
      throw ModelError("the URDF has two joints named '" + text(element, "name") + "'");
  for (const Element* element : children(robot, "link"))
    if (element->FirstChildElement("collision")) solid_links.insert(text(element, "name"));
  for (const Element* block : children(robot, "opspace")) {
    read_shapes(block, *this);
    for (const Element* element : children(block, "joint")) {
      const auto joint = joints.find(text(element, "name"));
      if (joint == joints.end())
        throw ModelError(place(element) + ": " +
                         unknown_name("joint", text(element, "name"), keys(joints)));
      read_properties(element, joint->second);
    }
  }
  if (links.empty()) throw ModelError("the URDF has no <link>");
  check_tree();
  resolve_mimics();
  skeleton = strip(robot);
}

void Description::check_tree() const {
  std::map<std::string, std::string> parents;
  for (const auto& [name, joint] : joints) {
    for (const std::string& link : {joint.parent_link, joint.link})
      if (!links.count(link))
        throw ModelError("joint '" + name + "': " + unknown_name("link", link, keys(links)));
    if (!parents.emplace(joint.link, joint.parent_link).second)
      throw ModelError("link '" + joint.link + "' is the child of two joints");
  }
  std::set<std::string> roots;
  for (const auto& entry : links) {
    std::string link = entry.first;
    for (std::size_t steps = 0; parents.count(link); link = parents[link])
      if (++steps > links.size()) throw ModelError("link '" + link + "' is its own ancestor");
    roots.insert(link);
  }
  if (roots.size() > 1)
    throw ModelError("no joint connects links '" + *roots.begin() + "' and '" + *roots.rbegin() +
                     "'");
}

void Description::resolve_mimics() {
  for (auto& [name, joint] : joints) {
    for (std::size_t steps = 0; !joint.leader.empty(); ++steps) {
      const auto leader = joints.find(joint.leader);
      if (leader == joints.end())
        throw ModelError("joint '" + name + "' mimics an " +
                         unknown_name("joint", joint.leader, keys(joints)));
      if (leader->second.leader.empty()) break;
      if (steps > joints.size()) throw ModelError("joint '" + name + "' mimics itself");
      joint.offset += joint.multiplier * leader->second.offset;
      joint.multiplier *= leader->second.multiplier;
      joint.leader = leader->second.leader;
    }
  }
}

// Whether the joint is one of prismatic, prismatic, revolute, counted from the root. Their links
// are a convention rather than bodies, and they may have no motor of their own.
bool Description::is_planar_base(const DescribedJoint& joint) const {
  for (const auto& entry : joints) {
    std::vector<const DescribedJoint*> chain;  // The moving joints from this one up to the root.
    for (const DescribedJoint* at = &entry.second; at;) {
      if (at->moves()) chain.push_back(at);
      const auto above = std::find_if(joints.begin(), joints.end(), [at](const auto& other) {
        return other.second.link == at->parent_link;
      });
      at = above == joints.end() ? nullptr : &above->second;
    }
    if (chain.size() == 3 && !chain[0]->prismatic && chain[1]->prismatic && chain[2]->prismatic &&
        std::count(chain.begin(), chain.end(), &joint))
      return true;
  }
  return false;
}

std::vector<std::string> Description::body(const std::string& link,
                                           const std::vector<Joint>& moving) const {
  std::vector<std::string> found{link};
  for (std::size_t i = 0; i < found.size(); ++i) {
    for (const auto& entry : joints) {
      const auto same = [&](const Joint& joint) { return joint.name == entry.first; };
      if (entry.second.parent_link == found[i] && std::none_of(moving.begin(), moving.end(), same))
        found.push_back(entry.second.link);
    }
  }
  return found;
}

std::vector<Joint> Description::select(const std::optional<std::vector<std::string>>& wanted,
                                       const std::vector<std::string>& order) const {
  std::vector<std::string> movable;
  for (const std::string& name : order)
    if (joints.at(name).leader.empty()) movable.push_back(name);

  std::vector<Joint> selected;
  std::set<std::string> seen;
  for (const std::string& name : wanted.value_or(movable)) {
    const auto found = joints.find(name);
    if (found == joints.end()) throw ModelError(unknown_name("joint", name, movable));
    const DescribedJoint& joint = found->second;
    if (!joint.moves()) throw ModelError("joint '" + name + "' is fixed");
    if (!joint.leader.empty())
      throw ModelError("joint '" + name + "' mimics '" + joint.leader + "'; list that one instead");
    if (!seen.insert(name).second) throw ModelError("joint '" + name + "' is listed twice");
    selected.push_back(joint);
  }
  if (selected.empty()) throw ModelError("the robot has no joint that moves");
  if (selected.size() > kMaxJoints)
    throw ModelError("the robot has " + std::to_string(selected.size()) + " joints; at most " +
                     std::to_string(kMaxJoints) + " can be controlled, so list them in `joints`");

  check_joints(selected);
  return selected;
}

std::vector<const DescribedJoint*> Description::arm(const std::vector<Joint>& moving) const {
  std::vector<const DescribedJoint*> found;
  for (const Joint& each : moving) {
    const DescribedJoint& joint = joints.at(each.name);
    if (!joint.velocity_driven && !is_planar_base(joint)) found.push_back(&joint);
  }
  return found;
}

bool Description::is_massless(const DescribedJoint& joint, const std::vector<Joint>& moving) const {
  const std::vector<std::string> parts = body(joint.link, moving);
  return std::none_of(parts.begin(), parts.end(),
                      [this](const std::string& link) { return links.at(link).mass > 0; });
}

std::string Description::massless_link(const std::vector<Joint>& moving) const {
  for (const DescribedJoint* joint : arm(moving))
    if (is_massless(*joint, moving)) return joint->link;
  return "";
}

// What one joint lacks is an oversight. What most lack was left out of a description that is meant
// for position commands, and is refused only by a controller that needs it.
void Description::check_joints(const std::vector<Joint>& moving) const {
  const std::vector<const DescribedJoint*> own = arm(moving);
  const auto refuse = [](const std::string& flaw) {
    throw ModelError(flaw + ", or leave the joint out of `joints`");
  };
  const auto oversight = [&](const auto& lacks) -> const DescribedJoint* {
    const std::size_t count = std::count_if(own.begin(), own.end(), lacks);
    if (count == 0 || (count > 1 && 2 * count > own.size())) return nullptr;
    return *std::find_if(own.begin(), own.end(), lacks);
  };
  if (const auto* joint = oversight([&](const auto* each) { return is_massless(*each, moving); }))
    refuse("link '" + joint->link + "', which joint '" + joint->name +
           "' moves, has no inertia: give it an <inertial> with a mass");
  if (const auto* joint =
          oversight([](const auto* each) { return each->has_limit && each->effort_limit <= 0; }))
    refuse("joint '" + joint->name + "' has an effort limit of " + to_text(joint->effort_limit) +
           ": give it the motor's");
  for (const DescribedJoint* joint : own)
    if (joint->lower == joint->upper)
      refuse("joint '" + joint->name + "' has no range: give its <limit> a lower and an upper");
}

double Description::locked_position(const std::string& name) const {
  const DescribedJoint& joint = joints.at(name);
  if (!joint.leader.empty()) return joint.multiplier * locked_position(joint.leader) + joint.offset;
  return std::clamp(0.0, joint.lower, joint.upper);
}

}  // namespace opspace
