import os
import re

from conan import ConanFile
from conan.errors import ConanInvalidConfiguration
from conan.tools.cmake import CMake, CMakeDeps, CMakeToolchain, cmake_layout
from conan.tools.files import load


class Lockstep(ConanFile):
    name = "lockstep"
    description = "Deterministic, instant tests for Asio code"
    license = "BSL-1.0"
    topics = ("asio", "testing", "simulation")
    package_type = "library"
    settings = "os", "arch", "compiler", "build_type"

    # lockstep must be built with the same Asio as its user. That is the system's, or else Conan's own packages.
    options = {"shared": [True, False], "asio": ["boost", "standalone"], "system_libraries": [True, False]}
    default_options = {"shared": False, "asio": "boost", "system_libraries": True}

    exports_sources = "CMakeLists.txt", "LICENSE_1_0.txt", "README.md", "docs/*", "include/*", "libs/*"
    test_package_folder = "test/consumer/conan"

    def set_version(self):
        lists = load(self, os.path.join(self.recipe_folder, "CMakeLists.txt"))
        self.version = re.search(r"project\(lockstep VERSION ([0-9.]+)", lists)[1]

    def validate(self):
        if self.settings.os != "Linux":
            raise ConanInvalidConfiguration("lockstep runs only on Linux with glibc")

    def requirements(self):
        if self.options.system_libraries:
            return
        if self.options.asio == "boost":
            self.requires("boost/[>=1.81]", transitive_headers=True, package_id_mode="full_version_mode")
        else:
            self.requires("asio/[>=1.24]", transitive_headers=True, package_id_mode="full_version_mode")
            self.requires("boost/[>=1.81]", visible=False)

    def layout(self):
        cmake_layout(self)

    def generate(self):
        toolchain = CMakeToolchain(self)
        toolchain.cache_variables["LOCKSTEP_BOOST_ASIO"] = self.options.asio == "boost"
        toolchain.cache_variables["LOCKSTEP_STANDALONE_ASIO"] = self.options.asio == "standalone"
        toolchain.cache_variables["LOCKSTEP_BUILD_TESTS"] = False
        toolchain.cache_variables["LOCKSTEP_BUILD_EXAMPLES"] = False
        toolchain.generate()
        CMakeDeps(self).generate()

    def build(self):
        cmake = CMake(self)
        cmake.configure()
        cmake.build()

    def package(self):
        CMake(self).install()

    def package_info(self):
        # lockstep's own CMake package is used, since it checks that the user has the same Asio.
        self.cpp_info.set_property("cmake_find_mode", "none")
        self.cpp_info.builddirs = ["lib/cmake/lockstep"]
        self.cpp_info.system_libs = ["pthread", "dl"]
        if self.options.asio == "boost":
            self.cpp_info.libs = ["lockstep"]
            self.cpp_info.defines = ["BOOST_ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION"]
        else:
            self.cpp_info.libs = ["lockstep-standalone"]
            self.cpp_info.defines = ["LOCKSTEP_STANDALONE_ASIO", "ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION"]
