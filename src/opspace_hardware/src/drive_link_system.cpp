#include <pluginlib/class_list_macros.hpp>

#include "opspace_hardware/drive_link.hpp"
#include "opspace_hardware/link_system.hpp"

namespace opspace_hardware {

class DriveLinkSystem : public LinkSystem {
 private:
  std::unique_ptr<Link> make_link(const Description& description) override {
    return std::make_unique<DriveLink>(description);
  }
};

}  // namespace opspace_hardware

PLUGINLIB_EXPORT_CLASS(opspace_hardware::DriveLinkSystem, hardware_interface::SystemInterface)
