<library path=".">
  <class name="Panel" type="reserve_cert_ros.panel.plugin.Panel" base_class_type="rqt_gui_py::Plugin">
    <description>A certifier's level, reserve, time to react, safe speed and guard.</description>
    <qtgui>
      <group>
        <label>Robot Tools</label>
        <icon type="theme">folder</icon>
        <statustip>Plugins related to robot tools.</statustip>
      </group>
      <label>Reserve</label>
      <icon type="theme">utilities-system-monitor</icon>
      <statustip>Watch a running certifier.</statustip>
    </qtgui>
  </class>
</library>
